"""The EBU ADM Renderer's speakers files."""

import pytest

from precompute.layouts.read import find_layout, read_layout

from .samples import EAR, assert_refused, edited, places, read, values

pytestmark = pytest.mark.usefixtures("here")


def test_ear_counts_from_zero_and_has_no_bass_management(caplog):
    assert places(EAR) == {1: (28, 2, 2.5), 3: "sub", 5: (-110, 30, None)}
    assert values(EAR, "name") == ["M+030", "LFE1", "U-110"]
    assert values(EAR, "gain_db") == pytest.approx([-6.02, 0, 0], abs=0.01)
    assert values(EAR, "invert") == [True, False, False]
    assert values(EAR, "mute") == [False, True, False]
    assert read(EAR).bass_crossover_hz == 0 and not caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        "- channel: 1\n  names: B+135",
        "%YAML 1.1\n---\n-\n  names:\n    - B+135\n  channel: 1\n  position: ~\n...\n",
        "[{channel: 1, names: B+135}]",
        "{speakers: [{'channel': 1, 'names': [Floor, B+135]}], screen: null}",
        '{"speakers": [{"channel": 1, "names": "B+135"}]}',
        '[{"channel": 1, "names": B+135}]',
    ],
)
def test_ear_in_every_style(text):
    assert places(text) == {2: (135, -30, None)}


@pytest.mark.parametrize("preset", ["3+7+0", "4+9+0", "9+10+3"])
def test_ear_labels_have_their_nominal_directions(preset):
    layout = read_layout(find_layout(preset))
    found = read(
        "".join(f"- {{channel: {s.channel - 1}, names: {s.name}}}\n" for s in layout.speakers)
    )
    assert found.mains == layout.mains


WARNINGS = [
    (edited(EAR, "gain_linear", "gain"), 'ignored the key "gain"'),
    (edited(EAR, "U-135", "LFE2"), "is both U-110 and an LFE"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


FAULTS = [
    ("speakers: []", "an EAR speakers file with no speakers"),
    ("screen:\n  type: polar", "an EAR speakers file with no speakers"),
    (edited(EAR, "channel: 4", "channel: 0"), 'speaker 2: channel is "0"; an earlier speaker'),
    (edited(EAR, "channel: 4", "channel: -1"), "use a whole number from 0 to 1023"),
    (edited(EAR, "[U-110, U-135]", "Rear"), 'names is "Rear"; use a BS.2051 label'),
    (edited(EAR, "names: M+030, ", ""), "speaker 1: names is missing"),
    (edited(EAR, ", r: 2.5", ""), "give just az, el and r"),
    (edited(EAR, "028", "200"), 'az is "200"; use degrees from -180 to 180.'),
    (edited(EAR, "el: 2", "el: 2, el: 3"), 'has "el" twice'),
    (edited(EAR, "    names", "\tnames"), "line 6: not valid YAML"),
    (edited(EAR, "LFE1", '"\\UFFFFFFFF"'), "not valid YAML"),
    (edited(EAR, "LFE1", "!!python/name:math.pi x"), "line 7: the YAML anchor or tag"),
    (edited(EAR, "LFE1", "&a [1, 1]"), 'anchor or tag "a"'),
    (edited(EAR, "LFE1", "*a"), 'alias "a"'),
    (edited(EAR, "LFE1", "[" * 100_000), "nested more than 16 deep"),
    (EAR + "---\n" + EAR, "holds 2 YAML documents"),
    ("- {channel: 0, names: M+000}\n" * 257, "more than 256 speakers"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    assert_refused(text, message)
