import contextlib
import csv
import json
import math
import re
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from precompute.errors import InputError
from precompute.exchange.ambdec import configuration
from precompute.exchange.iem import read_decoder
from precompute.formats.ambisonics import Ambisonics
from precompute.layouts.foreign.recognise import read_foreign
from precompute.layouts.parse import parse_layout
from precompute.layouts.read import find_layout, preset_names, read_layout
from support import noise, reference

pytestmark = pytest.mark.usefixtures("here")

IEM = """{"LoudspeakerLayout": {"Name": "Bühne", "Loudspeakers": [
 {"Azimuth": 30, "Elevation": 0, "Radius": 2.5, "IsImaginary": false, "Channel": 4, "Gain": 1},
 {"Azimuth": 0, "Elevation": -90, "Radius": 1, "IsImaginary": true, "Channel": 4, "Gain": 0},
 {"Azimuth": 330, "Elevation": 10, "Radius": 2, "IsImaginary": false, "Channel": 1, "Gain": 1}
]}}"""
LEGACY = """<?xml version="1.0" encoding="UTF-8"?>
<SpeakerSetup Name="Bühne" Dimension="2" SpatMode="0">
 <Ring><Speaker OutputPatch="3" Azimuth="90" Zenith="45" PositionX="7" Gain="-3"/></Ring>
 <Ring>
  <Speaker OutputPatch="1" Azimuth="315" Zenith="0" Radius="1" HighPassCutoff="70"/>
  <Speaker OutputPatch="6" Azimuth="0" Zenith="0" Radius="0" DirectOut="1"/>
 </Ring>
 <triplet id1="1" id2="3" id3="-5"/>
</SpeakerSetup>"""
V3 = """<?xml version="1.0" encoding="UTF-8"?>
<SPEAKER_SETUP SPAT_MODE="Dome" GENERAL_MUTE="0"><!-- Bühne -->
 <SPEAKER_12 STATE="normal" GAIN="2.5" DIRECT_OUT_ONLY="0">
  <POSITION X="-1" Y="-4.4e-8" Z="0"/><HIGHPASS FREQ="90"/>
 </SPEAKER_12>
 <SPEAKER_2 STATE="muted" GAIN="0" DIRECT_OUT_ONLY="0"><POSITION X="0" Y="2" Z="2"/></SPEAKER_2>
 <SPEAKER_5 GAIN="-6" DIRECT_OUT_ONLY="1"><POSITION X="0" Y="1e-8" Z="0"/></SPEAKER_5>
</SPEAKER_SETUP>"""
V4 = """<SPEAKER_SETUP SPEAKER_SETUP_VERSION="4.0.0" SPAT_MODE="Dome">
 <SPEAKER_GROUP SPEAKER_GROUP_NAME="Bühne" CARTESIAN_POSITION="(0, 0, 1)">
  <SPEAKER SPEAKER_PATCH_ID="7" CARTESIAN_POSITION="(1, 0, 0)" GAIN="-1" HIGHPASS_FREQ="50"/>
  <SPEAKER_GROUP CARTESIAN_POSITION="(-1, 0, 0)" YAW="0">
   <SPEAKER SPEAKER_PATCH_ID="2" CARTESIAN_POSITION="(0, 1, 0)" IO_STATE="muted"/>
   <SPEAKER SPEAKER_PATCH_ID="3" CARTESIAN_POSITION="(0, 0, 0)" DIRECT_OUT_ONLY="1"/>
  </SPEAKER_GROUP>
 </SPEAKER_GROUP>
</SPEAKER_SETUP>"""
EAR = """# Bühne
screen: {type: polar, aspectRatio: 1.78}
speakers:
  - {channel: 0, names: M+030, position: {az: 028, el: 2, r: 2.5}, gain_linear: -5e-1}
  - channel: 4
    names: [U-110, U-135]
  - {channel: 2, names: LFE1, gain_linear: 0}
"""
SSR = """<?xml version="1.0" encoding="utf-8"?>
<asdf><header><name>Bühne</name></header><reproduction_setup>
 <loudspeaker><position x="+2" y="2"/><orientation azimuth="-9999"/></loudspeaker>
 <skip/>
 <loudspeaker model="subwoofer" weight="0.1" delay="0.002"><position x="0" y="0"/></loudspeaker>
 <skip number="2"/>
 <linear_array number="3">
  <first><position x="1" y="1"/></first><last><position x="1" y="-1"/></last>
 </linear_array>
 <circular_array number="4"><first><position x="2" y="0"/></first></circular_array>
</reproduction_setup></asdf>"""
AMBDEC = """# A test rig
/description Bühne #2
/version 3
/dec/speakers 3
/opt/delay_comp on
/opt/level_comp off
/speakers/{
# id dist azim elev
add_spkr L 2.5 30 0
add_spkr\tC\t2e0\t0\t10
add_spkr Sub 2 0 10
/}
/matrix/{
add_row 1 0 0
/}
/end
"""
OWN = '{"name": "Bühne", "speakers": [{"azimuth": 30, "distance": null, "total_gain_db": -1}]}'
SAMPLES = {"iem": IEM, "legacy": LEGACY, "v3": V3, "v4": V4, "ear": EAR, "ssr": SSR}
SAMPLES |= {"ambdec": AMBDEC, "own": OWN}


def read(content, name="rig.txt"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_layout(Path(name))


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def places(content):
    """Each channel's azimuth, elevation and distance, or its role if it has no direction."""
    return {
        s.channel: (
            round(s.azimuth_deg, 2),
            round(s.elevation_deg, 2),
            s.distance_m and round(s.distance_m, 2),
        )
        if s.has_direction
        else s.role
        for s in read(content).speakers
    }


def values(content, key):
    return [getattr(speaker, key) for speaker in read(content).speakers]


def ssr(body):
    return f"<asdf><reproduction_setup>{body}</reproduction_setup></asdf>"


def ambdec_on(*ports):
    lines = (f"add_spkr S{n} 2 {10 * n} 0 {port}" for n, port in enumerate(ports))
    return "\n".join(["/speakers/{", *lines, "/}"])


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


@pytest.mark.parametrize("preset", ["5.1", "venue"])
def test_what_usat_layout_prints_as_json_reads_back(usat, preset):
    assert read(usat("layout", preset, "--json").out) == read_layout(find_layout(preset))


def test_our_json_may_have_nulls_and_computed_keys():
    assert places(OWN) == {1: (30, 0, None)}


WARNINGS = [
    (edited(IEM, '"Gain": 1', '"Gain": 0.5'), "Gain is not 1 on channel 4"),
    (edited(IEM, "2.5", "-1"), "a Radius of -1 cannot be metres"),
    (edited(IEM, '"Radius"', '"radius"'), 'ignored the speaker key "radius"'),
    (edited(IEM, "{", '{"Decoder": {},'), "its decoder matrix is not used"),
    (edited(IEM, "{", '{"Decoder": {"SubwooferChannel": 1},'), "the sub replaces that speaker"),
    (LEGACY, 'role "sub" in a converted file (usat layout rig.txt -o rig.toml)'),
    (edited(LEGACY, 'Patch="1"', 'Patch="3"'), "are put on channel 7"),
    (edited(V3, "Dome", "Cube"), "radii from 1.00 to 2.83"),
    (edited(V3, "normal", "solo"), "solo on channel 12"),
    (edited(V3, 'MUTE="0"', 'MUTE="1"'), "every speaker is muted"),
    (edited(V3, "SPAT_MODE", 'DIFFUSION="0.5" SPAT_MODE'), "DIFFUSION 0.5 is not used"),
    (edited(V4, 'YAW="0"', 'YAW="5"'), "line 4: this group is rotated"),
    (edited(EAR, "gain_linear", "gain"), 'ignored the key "gain"'),
    (edited(EAR, "U-135", "LFE2"), "is both U-110 and an LFE"),
    (edited(SSR, 'y="2"', 'y="2" z="1"', "<skip/>", "<skp/>"), 'ignored "<skp>", "z"'),
    (edited(SSR, 'number="3"', 'number="3" weight="2"'), "weight in an array"),
    (AMBDEC, "its decoder matrix is not used"),
    (AMBDEC, '"Sub" is read as a sub'),
    (edited(AMBDEC, "/end", "/opt/nfeff_comp input"), "near-field filters are not used"),
]


@pytest.mark.parametrize(("text", "warning"), WARNINGS, ids=[warning for _, warning in WARNINGS])
def test_what_is_not_carried_over_is_warned_of_once(text, warning, caplog):
    read(text)
    assert sum(warning in line and line.startswith("rig.txt") for line in caplog.messages) == 1


def test_a_cube_with_even_radii_gets_no_warning_about_them(caplog):
    read(edited(V3, "Dome", "Cube", 'Y="2" Z="2"', 'Y="1" Z="0.2"'))
    assert "radii" not in caplog.text


FAULTS = [
    ('{"Decoder": {"Matrix": [[1]]}}', "an IEM decoder without a layout"),
    ('{"TransformationMatrix": {}}', "an IEM TransformationMatrix"),
    ('{"Matrix": [[1]]}', "an IEM TransformationMatrix"),
    ("#GLOBAL\n#END\n#DECODERMATRIX\n1 0\n#END", "an ambiX decoder configuration"),
    ("<SPAT_GRIS_PROJECT_DATA/>", "a SpatGRIS project"),
    ("<ServerGRIS_Preset/>", "a SpatGRIS project"),
    ("<SpatServerGRIS_Preset/>", "a SpatGRIS project"),
    ("<asdf><scene_setup/></asdf>", "an SSR scene"),
    ("<html><p/></html>", "XML of an unknown kind, <html>"),
    ('{"a": 1}', "JSON of an unknown kind"),
    ("[1, 2]", "JSON of an unknown kind"),
    ("<SpeakerSetup><Ring/></SpeakerSetup>", "a SpatGRIS speaker setup with no speakers"),
    ("<SPEAKER_SETUP><SPEAKER_GROUP/></SPEAKER_SETUP>", "setup with no speakers"),
    (ssr("<skip/>"), "an SSR reproduction setup with no speakers"),
    ('{"GenericLayout": {"Elements": []}}', "an IEM layout with no speakers"),
    ("speakers: []", "an EAR speakers file with no speakers"),
    ("screen:\n  type: polar", "an EAR speakers file with no speakers"),
    (ambdec_on(), "an AmbDec configuration with no speakers"),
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
    ('{"a": ' + "[" * 500 + "]" * 500 + "}", "nested more than 16 deep"),
    ("[" * 100_000, "nested more than 16 deep"),
    (edited(OWN, "{", '{"format_version": 2,'), "upgrade usat-rt"),
    (edited(OWN, "azimuth", "azimut"), 'did you mean "azimuth"?'),
    ('{"speakers": [3]}', "speaker 1: holds 3"),
    (edited(LEGACY, 'SpatMode="0"', 'SpatMode="2"'), "line 2: SpatMode is 2"),
    (edited(LEGACY, '"45"', '"4,5"'), 'line 3: Zenith is "4,5"'),
    (edited(V3, 'X="-1"', 'X="0"'), "line 3: stands at the listening point"),
    (edited(V3, "muted", "off"), 'STATE is "off"; use one of normal, muted, solo.'),
    (V3.replace("SPEAKER_12", "SPEAKER_0"), 'the number in <SPEAKER_n> is "0"'),
    (V3.replace('ONLY="0"', 'ONLY="1"'), "every speaker is a direct output"),
    (V3[:-5], "line 8: not valid XML"),
    (edited(V4, "(1, 0, 0)", "(1, 0)"), 'line 3: CARTESIAN_POSITION is "(1, 0)"'),
    (edited(V4, 'YAW="0">', 'YAW="0"><SPEAKER_GROUP/>'), "a third level"),
    ('<!DOCTYPE asdf [<!ENTITY a "1">]>' + ssr("&a;"), "has a <!DOCTYPE>"),
    ('<!DOCTYPE asdf SYSTEM "rig.txt">' + ssr(""), "has a <!DOCTYPE>"),
    (ssr("<a>" * 100_000), "nested more than 16 deep"),
    (edited(SSR, 'number="4"', 'number="4000000000"'), "use a whole number from 2 to 256"),
    (edited(SSR, 'number="4"', 'number="256"'), "line 10: more than 256 speakers"),
    (edited(SSR, "<last>", "<second/><last>"), "has <second> and <last>"),
    (SSR.replace("last>", "end>"), "has no <second> or <last>"),
    (edited(SSR, '<position x="+2" y="2"/>', ""), "line 3: <loudspeaker> has no <position>"),
    (edited(SSR, "0.002", "20"), 'delay is "20"; use seconds from 0 to 1.'),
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
    (edited(AMBDEC, "/version 3", "/version 4"), '/version is "4"'),
    (edited(AMBDEC, "speakers 3", "speakers 4"), "agree with the 3 add_spkr lines"),
    (edited(AMBDEC, "2.5 30 0", "2.5 30"), "line 9: elevation is missing"),
    (edited(AMBDEC, "add_spkr L", "add_spk L"), 'line 9: "add_spk L 2.5 30 0" is out of place'),
    (AMBDEC.partition("/}")[0], "ends inside /speakers/{"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_place_the_value_and_the_remedy(text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value) and re.fullmatch(r"rig\.txt.*; .*[.?]", str(error.value))


@pytest.mark.parametrize(
    "title",
    [
        *("", "Our hall", "[Hall A]", "[2026]", "{draft}", "<untitled>", "- Hall -", "---"),
        *("speakers: 8", "speakers:", "channel: see the patch list", "/version 3", "#GLOBAL"),
        *("# - channel: 1", "# <asdf/>", "# add_spkr L 2 30 0", "2026", '"Hall"'),
    ],
)
def test_a_csv_is_left_alone_whatever_its_title(title):
    assert read_foreign(Path("rig"), f"{title}\nchannel,azimuth\n1,30\n") is None


def test_toml_is_left_alone_even_when_it_is_wrong():
    texts = ["", "[speakers]\nazimuth = 1", "[[speaker]]\nazimuth = 1", 'name = "<a/>"']
    texts += [find_layout(name).read_text(encoding="utf-8") for name in preset_names()]
    assert all(read_foreign(Path("rig"), text) is None for text in texts)


@pytest.mark.parametrize("kind", SAMPLES)
def test_neither_the_encoding_nor_the_files_name_matters(kind):
    text, clean = SAMPLES[kind], read(SAMPLES[kind])
    for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        assert read(text.replace("\n", "\r\n").encode(code)) == clean
    for declared in ("UTF-16", "Shift_JIS", "nonsense"):
        assert read("\n " + re.sub("(?i)utf-8", declared, text)) == clean
    assert read(text, "rig.csv") == read(text, "rig.toml") == clean


@pytest.mark.parametrize("kind", SAMPLES)
def test_text_pasted_from_a_web_page_is_read(kind):
    text = SAMPLES[kind]
    assert read(f"```text\n{text}\n```\n".replace(" ", "\xa0")) == read(text)


def test_the_reference_files_read_as_their_list_says():
    with reference("layouts/SOURCES.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        path = reference(f"layouts/{row['file']}")
        if row["spk1_azimuth"] == "NA":
            with pytest.raises(InputError, match=r"this is an (IEM|ambiX)"):
                read_layout(path)
            continue
        layout = read_layout(path)
        others, unused = len(layout.speakers) - len(layout.mains), int(row["unused_channels"])
        assert len(layout.mains) == int(row["real_speakers"]), path
        assert others == int(row["subs_or_direct_outs"]), path
        assert layout.outputs == int(row["highest_channel_1based"]) == len(layout.speakers) + unused
        listed = read_foreign(path, path.read_text(encoding="utf-8"))["speakers"]
        mains = [speaker for speaker in listed if speaker["role"] == "main"]
        for key, speaker in zip(("spk1", "spk2"), mains, strict=False):
            assert speaker["channel"] == int(row[f"{key}_channel_1based"]), path
            for angle in ("azimuth", "elevation"):
                error = math.remainder(speaker[angle] - float(row[f"{key}_{angle}"]), 360)
                assert abs(error) < 0.006, path


def layout_or_our_error(text):
    with contextlib.suppress(InputError):
        if (document := read_foreign(Path("any"), text)) is not None:
            assert parse_layout(document, Path("any")).mains


TOKEN = re.compile(r"[\w.+-]+|\s+|.")
ODD_WORDS = st.sampled_from(
    [
        *("", "0", "-1", "1e999", "1e-320", "nan", "9" * 400, "null", "true", "[]", "{}", "[[1]]"),
        *("²", "٣", "\\ud800", "\\n", "&#10;", "&a", "*a", "!a", "? ", "<a>", "<a/>", "\n", "#"),
    ]
)


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_any_damage_gives_a_layout_or_our_error(kind, data):
    tokens = TOKEN.findall(SAMPLES[kind])
    words = ODD_WORDS | st.sampled_from(tokens) | st.text(max_size=3)
    changes = st.tuples(st.integers(0, len(tokens) - 1), words)
    for index, word in data.draw(st.lists(changes, min_size=1, max_size=3)):
        tokens[index] = word
    layout_or_our_error("".join(tokens))


STARTS = ["", "<asdf>", "<?xml ", '{"speakers": ', "- channel: ", "speakers: [", "/speakers/{\n"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(STARTS), st.text())
def test_any_text_gives_a_layout_or_our_error(start, text):
    layout_or_our_error(start + text)


@pytest.mark.parametrize("start", STARTS)
def test_long_runs_take_no_long_time(start):
    began = time.process_time()
    for run in (" ", "\n", "1", "{ ", "- ", "//\n"):
        layout_or_our_error(f"{start}{run * 100_000}x")
    assert time.process_time() - began < 10
