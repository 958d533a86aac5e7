"""The SoundScape Renderer's reproduction setups."""

import pytest

from .samples import SSR, assert_refused, edited, places, read, ssr, values

pytestmark = pytest.mark.usefixtures("here")


def test_ssr_has_x_ahead_and_numbers_its_outputs_in_order():
    line = {6: (45, 0, 1.41), 7: (0, 0, 1), 8: (-45, 0, 1.41)}
    ring = {9: (0, 0, 2), 10: (90, 0, 2), 11: (180, 0, 2), 12: (-90, 0, 2)}
    assert places(SSR) == {1: (45, 0, 2.83), 3: "sub"} | line | ring
    sub = read(SSR).speakers[1]
    assert (sub.gain_db, sub.delay_ms, read(SSR).name) == (-20, 2, "Bühne")
    assert places(edited(SSR, 'y="2"', 'y="2" z="5"')) == places(SSR)


@pytest.mark.parametrize(
    ("kind", "rest", "last"),
    [
        ("linear", '<second><position x="2" y="1"/></second>', (45, 0, 2.83)),
        ("circular", '<second><angle azimuth="-20"/></second>', (-40, 0, 2)),
        ("circular", '<last><angle azimuth="50"/></last>', (50, 0, 2)),
        (
            "circular",
            '<center><position x="1" y="0"/></center><last><angle azimuth="90"/></last>',
            (45, 0, 1.41),
        ),
    ],
)
def test_ssr_arrays(kind, rest, last):
    first = '<first><position x="2" y="0"/></first>'
    assert places(ssr(f'<{kind}_array number="3">{first}{rest}</{kind}_array>'))[3] == last


@pytest.mark.parametrize(
    ("own", "x", "aligned"),
    [
        ('delay="0.003"', 1, False),
        ('weight="0.5"', 1, False),
        ('weight="-1"', 1, True),
        ('delay="0.003"', 2, True),
    ],
)
def test_an_ssr_speaker_is_not_corrected_twice(own, x, aligned, caplog):
    near = f'<loudspeaker {own}><position x="{x}" y="0"/></loudspeaker>'
    text = ssr(near + '<loudspeaker><position x="0" y="2"/></loudspeaker>')
    assert values(text, "align") == [aligned, True]
    assert ("takes the place of alignment" in caplog.text) != aligned


WARNINGS = [
    (edited(SSR, 'y="2"', 'y="2" z="1"', "<skip/>", "<skp/>"), 'ignored "<skp>", "z"'),
    (edited(SSR, 'number="3"', 'number="3" weight="2"'), "weight in an array"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


FAULTS = [
    ("<asdf><scene_setup/></asdf>", "an SSR scene"),
    (ssr("<skip/>"), "an SSR reproduction setup with no speakers"),
    ('<!DOCTYPE asdf [<!ENTITY a "1">]>' + ssr("&a;"), "has a <!DOCTYPE>"),
    ('<!DOCTYPE asdf SYSTEM "rig.txt">' + ssr(""), "has a <!DOCTYPE>"),
    (ssr("<a>" * 100_000), "nested more than 16 deep"),
    (edited(SSR, 'number="4"', 'number="4000000000"'), "use a whole number from 2 to 256"),
    (edited(SSR, 'number="4"', 'number="256"'), "line 10: more than 256 speakers"),
    (edited(SSR, "<last>", "<second/><last>"), "has <second> and <last>"),
    (SSR.replace("last>", "end>"), "has no <second> or <last>"),
    (edited(SSR, '<position x="+2" y="2"/>', ""), "line 3: <loudspeaker> has no <position>"),
    (edited(SSR, "0.002", "20"), 'delay is "20"; use seconds from 0 to 1.'),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    assert_refused(text, message)
