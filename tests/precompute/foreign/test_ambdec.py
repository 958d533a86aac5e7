"""AmbDec configurations."""

import pytest

from precompute.exchange.ambdec import configuration
from precompute.formats.ambisonics import Ambisonics
from support import noise

from .samples import AMBDEC, ambdec_on, assert_refused, edited, places, read, values

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("version", "123")
def test_ambdec(version):
    text = edited(AMBDEC, "/version 3", f"/version {version}")
    assert places(text) == {1: (30, 0, 2.5), 2: (0, 10, 2), 3: (0, 10, 2)}
    assert (values(text, "role"), read(text).name) == (["main", "main", "sub"], "Bühne #2")


@pytest.mark.parametrize(
    ("delay", "level", "align"),
    [("on", "on", "both"), ("on", "off", "delay"), ("off", "on", "level"), ("off", "off", "off")],
)
def test_ambdec_compensation_is_our_alignment(delay, level, align):
    text = edited(AMBDEC, "delay_comp on", f"delay_comp {delay}", "l_comp off", f"l_comp {level}")
    assert read(text).align == align


@pytest.mark.parametrize(
    ("ports", "channels"),
    [
        (("system:playback_7", "system:playback_2 # left"), {"S0": 7, "S1": 2}),
        (('"My card:out 4"', r"My\ card:out\ 3"), {"S0": 4, "S1": 3}),
        (("a:out_5", "b:out_6"), {"S0": 1, "S1": 2}),
        (("a:out_5", "a:out_5"), {"S0": 1, "S1": 2}),
        (("a:out_1", "a:out_0"), {"S0": 1, "S1": 2}),
        (("a:out_5", ""), {"S0": 1, "S1": 2}),
    ],
)
def test_ambdec_ports_are_channels_where_they_can_be(ports, channels, caplog):
    assert {s.name: s.channel for s in read(ambdec_on(*ports)).speakers} == channels
    assert "channels follow" in caplog.text


def test_our_ambdec_export_reads_back_with_its_gaps():
    layout = read("ch,az,el\n1,30,0\n2,-30,0\n5,180,0\n9,0,60\n")
    back = read(configuration("", [noise(9, 4)], None, Ambisonics("ambix", 1), layout))
    assert back.main_columns.tolist() == [0, 1, 4, 8]
    assert back.main_vectors == pytest.approx(layout.main_vectors)


WARNINGS = [
    (AMBDEC, "its decoder matrix is not used"),
    (AMBDEC, '"Sub" is read as a sub'),
    (edited(AMBDEC, "/end", "/opt/nfeff_comp input"), "near-field filters are not used"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


FAULTS = [
    (ambdec_on(), "an AmbDec configuration with no speakers"),
    (edited(AMBDEC, "/version 3", "/version 4"), '/version is "4"'),
    (edited(AMBDEC, "speakers 3", "speakers 4"), "agree with the 3 add_spkr lines"),
    (edited(AMBDEC, "2.5 30 0", "2.5 30"), "line 9: elevation is missing"),
    (edited(AMBDEC, "add_spkr L", "add_spk L"), 'line 9: "add_spk L 2.5 30 0" is out of place'),
    (AMBDEC.partition("/}")[0], "ends inside /speakers/{"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    assert_refused(text, message)
