"""A small file in each format, and ways to change and read it."""

import re
from pathlib import Path

import pytest

from precompute.errors import InputError
from precompute.layouts.read import read_layout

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


def assert_refused(text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value) and re.fullmatch(r"rig\.txt.*; .*[.?]", str(error.value))
