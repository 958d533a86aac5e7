"""The IEM Plug-in Suite's layouts."""

import json
from pathlib import Path

import pytest

from precompute.exchange.iem_reader import read_decoder

from .samples import IEM, assert_refused, edited, places, read, values

pytestmark = pytest.mark.usefixtures("here")


def test_iem_drops_imaginary_speakers_before_their_channels_count(caplog):
    assert places(IEM) == {1: (-30, 10, 2), 4: (30, 0, 2.5)}
    assert caplog.messages == ["rig.txt: left out 1 imaginary speaker."]
    assert read(IEM).name == "Bühne"
    assert read(edited(IEM, "Bühne", "A loudspeaker layout")).name == "rig"


@pytest.mark.parametrize("outer", ["LoudspeakerLayout", "GenericLayout"])
@pytest.mark.parametrize("inner", ["Loudspeakers", "Elements"])
def test_iem_has_two_spellings_of_each_key(outer, inner):
    assert read(edited(IEM, "LoudspeakerLayout", outer, "Loudspeakers", inner)) == read(IEM)


def test_the_generic_spellings_win():
    rig = json.loads(IEM)["LoudspeakerLayout"]
    generic = rig | {"Elements": rig["Loudspeakers"][:1]}
    assert values(json.dumps({"LoudspeakerLayout": rig, "GenericLayout": generic}), "channel") == [
        4
    ]


def test_iem_angles_may_go_over_the_top():
    assert places(edited(IEM, '30, "Elevation": 0', '750, "Elevation": 120'))[4] == (-150, 60, 2.5)


@pytest.mark.parametrize("radii", [("1", "0.99999994"), ("0", "2")])
def test_iem_radii_that_are_not_metres_give_no_distance(radii):
    text = edited(IEM, "2.5", radii[0], '10, "Radius": 2', f'10, "Radius": {radii[1]}')
    assert values(text, "distance_m") == [None, None]


def test_iem_gain_is_no_trim():
    assert values(edited(IEM, '"Gain": 1', '"Gain": 0.5'), "gain_db") == [0, 0]


@pytest.mark.parametrize(("channel", "roles"), [(2, "main sub main"), (4, "main sub")])
def test_an_iem_decoders_subwoofer_is_a_sub_with_no_direction(channel, roles):
    text = edited(IEM, "{", f'{{"Decoder": {{"SubwooferChannel": {channel}}},')
    assert values(text, "role") == roles.split()
    assert places(text)[channel] == "sub" and read(text).bass_crossover_hz == 80


def test_a_decoders_report_has_neither_the_sub_nor_the_distances():
    decoder = {"ExpectedInputNormalization": "n3d", "Matrix": [[1, 0, 0, 0]], "SubwooferChannel": 1}
    Path("d.json").write_text(json.dumps(json.loads(IEM) | {"Decoder": decoder}))
    speakers = read_decoder(Path("d.json")).target.speakers
    assert [(s.role, s.distance_m) for s in speakers] == [("main", None)] * 2


WARNINGS = [
    (edited(IEM, '"Gain": 1', '"Gain": 0.5'), "Gain is not 1 on channel 4"),
    (edited(IEM, "2.5", "-1"), "a Radius of -1 cannot be metres"),
    (edited(IEM, '"Radius"', '"radius"'), 'ignored the speaker key "radius"'),
    (edited(IEM, "{", '{"Decoder": {},'), "its decoder matrix is not used"),
    (edited(IEM, "{", '{"Decoder": {"SubwooferChannel": 1},'), "the sub replaces that speaker"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


FAULTS = [
    ('{"Decoder": {"Matrix": [[1]]}}', "an IEM decoder without a layout"),
    ('{"TransformationMatrix": {}}', "an IEM TransformationMatrix"),
    ('{"Matrix": [[1]]}', "an IEM TransformationMatrix"),
    ('{"GenericLayout": {"Elements": []}}', "an IEM layout with no speakers"),
    (IEM.replace("false", "true"), "every speaker of this IEM layout is imaginary"),
    (edited(IEM, "330", '"left\\nside"'), 'speaker 3: Azimuth is "left side"; use degrees'),
    (edited(IEM, "330", "NaN"), "Azimuth is nan"),
    (edited(IEM, "330", "true"), "Azimuth is true"),
    (edited(IEM, "330", "9" * 400), "Azimuth is 999"),
    (edited(IEM, "330", "9" * 5000), "thousands of digits"),
    (edited(IEM, '"Channel": 1, ', ""), "speaker 3: Channel is missing"),
    (edited(IEM, '"Channel": 1', '"Channel": 1.5'), "Channel is 1.5; use a whole number"),
    (edited(IEM, '"Channel": 1', '"Channel": 4'), "channel 4 already belongs"),
    (edited(IEM, "true", '"maybe"'), 'IsImaginary is "maybe"'),
    (edited(IEM, "},\n", "}\n"), "line 3: not valid JSON"),
    ("// our hall\n" + IEM, "remove any comments"),
    ('{"GenericLayout": 3}', "GenericLayout: holds 3"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    assert_refused(text, message)
