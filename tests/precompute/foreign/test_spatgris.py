"""SpatGRIS speaker setups, in their three generations."""

import pytest

from .samples import LEGACY, V3, V4, assert_refused, edited, places, read, values

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("mode", ['SpatMode="0"', 'SpatMode="3"', ""])
def test_legacy_spatgris_turns_clockwise(mode):
    text = edited(LEGACY, 'SpatMode="0"', mode)
    assert places(text) == {1: (45, 0, None), 3: (-90, 45, None), 6: "direct"}
    assert (values(text, "gain_db"), values(text, "highpass_hz")) == ([0, -3, 0], [70, 0, 0])


def test_a_legacy_cube_is_cylindrical():
    assert places(edited(LEGACY, 'SpatMode="0"', 'SpatMode="1"'))[3] == (-90, 26.57, None)


def test_a_repeated_legacy_patch_moves_above_the_highest():
    found = places(edited(LEGACY, 'OutputPatch="1"', 'OutputPatch="3"'))
    assert found == {3: (-90, 45, None), 6: "direct", 7: (45, 0, None)}


def test_spatgris_3_has_the_channel_in_the_tag():
    assert places(V3) == {2: (0, 45, None), 5: "direct", 12: (90, 0, None)}
    assert (values(V3, "gain_db"), values(V3, "highpass_hz")) == ([0, -6, 2.5], [0, 0, 90])
    assert read(V3).bass_crossover_hz == 0


@pytest.mark.parametrize(
    ("text", "mutes"),
    [
        (V3, [True, False, False]),
        (edited(V3, "normal", "solo"), [True, True, False]),
        (edited(V3, "normal", "solo", 'MUTE="0"', 'MUTE="1"'), [True] * 3),
        (V4, [True, False, False]),
        (edited(V4, "muted", "solo"), [False, True, True]),
    ],
    ids=range(5),
)
def test_spatgris_mute_and_solo(text, mutes):
    assert values(text, "mute") == mutes


def test_in_spatgris_4_only_a_speakers_own_group_moves_it():
    assert places(V4) == {2: (45, 0, None), 3: (90, 0, None), 7: (-90, 45, None)}
    assert values(V4, "role") == ["main", "direct", "main"]
    assert (values(V4, "gain_db"), values(V4, "highpass_hz")) == ([0, 0, -1], [0, 0, 50])
    assert read(edited(V4, "4.0.0", "4.1.0")) == read(V4)


@pytest.mark.parametrize(
    ("point", "turned"),
    [("(0, 1, 0)", [0.5, -0.8529, -0.1504]), ("(0, 0, 1)", [0.2962, 0.0052, 0.9551])],
)
def test_a_rotated_group_turns_as_in_spatgris(point, turned):
    angles = '"(0, 0, 0)" YAW="30" PITCH="20" ROLL="10"'
    text = edited(V4, '"(0, 0, 0)"', '"(1, 1, 1)"', "(0, 1, 0)", point)
    text = edited(text, '"(-1, 0, 0)" YAW="0"', angles)
    assert read(text).speakers[0].vector == pytest.approx(turned, abs=1e-4)


def test_a_cube_with_even_radii_gets_no_warning_about_them(caplog):
    read(edited(V3, "Dome", "Cube", 'Y="2" Z="2"', 'Y="1" Z="0.2"'))
    assert "radii" not in caplog.text


WARNINGS = [
    (LEGACY, 'role "sub" in a converted file (usat layout rig.txt -o rig.toml)'),
    (edited(LEGACY, 'Patch="1"', 'Patch="3"'), "are put on channel 7"),
    (edited(V3, "Dome", "Cube"), "radii from 1.00 to 2.83"),
    (edited(V3, "normal", "solo"), "solo on channel 12"),
    (edited(V3, 'MUTE="0"', 'MUTE="1"'), "every speaker is muted"),
    (edited(V3, "SPAT_MODE", 'DIFFUSION="0.5" SPAT_MODE'), "DIFFUSION 0.5 is not used"),
    (edited(V4, 'YAW="0"', 'YAW="5"'), "line 4: this group is rotated"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


FAULTS = [
    ("<SPAT_GRIS_PROJECT_DATA/>", "a SpatGRIS project"),
    ("<ServerGRIS_Preset/>", "a SpatGRIS project"),
    ("<SpatServerGRIS_Preset/>", "a SpatGRIS project"),
    ("<SpeakerSetup><Ring/></SpeakerSetup>", "a SpatGRIS speaker setup with no speakers"),
    ("<SPEAKER_SETUP><SPEAKER_GROUP/></SPEAKER_SETUP>", "setup with no speakers"),
    (edited(LEGACY, 'SpatMode="0"', 'SpatMode="2"'), "line 2: SpatMode is 2"),
    (edited(LEGACY, '"45"', '"4,5"'), 'line 3: Zenith is "4,5"'),
    (edited(V3, 'X="-1"', 'X="0"'), "line 3: stands at the listening point"),
    (edited(V3, "muted", "off"), 'STATE is "off"; use one of normal, muted, solo.'),
    (V3.replace("SPEAKER_12", "SPEAKER_0"), 'the number in <SPEAKER_n> is "0"'),
    (V3.replace('ONLY="0"', 'ONLY="1"'), "every speaker is a direct output"),
    (V3[:-5], "line 8: not valid XML"),
    (edited(V4, "(1, 0, 0)", "(1, 0)"), 'line 3: CARTESIAN_POSITION is "(1, 0)"'),
    (edited(V4, 'YAW="0">', 'YAW="0"><SPEAKER_GROUP/>'), "a third level"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    assert_refused(text, message)
