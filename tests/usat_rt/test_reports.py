"""`usat solve` for matrices, `usat report`, `usat paper` and `usat export`."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest

from precompute.geometry.directions import angle_deg
from precompute.geometry.grid import Grid
from precompute.reports.comparison import enclosed, fresh_sphere
from precompute.transcoding.defaults import default_cloud
from usat_rt import Panner, Problem, Transcoder, design, solve


def medians(comparison, measure):
    return {name: figures[measure]["median"] for name, figures in comparison["methods"].items()}


def worst_levels(comparison):
    return {
        name: max(map(abs, f["level_db"].values())) for name, f in comparison["methods"].items()
    }


def test_a_decoder_is_solved_reported_beside_allrad_and_exported(usat):
    solved = usat("solve", "--from", "ambix3", "--to", "venue", "--crossover", 400, "-o", "d.npz")
    assert solved.status == 0 and solved.out.count("the solver converged") == 2
    printed = usat("report", "d.npz").out
    assert re.search(r"Above 400 Hz.*\nMethod .*\nUSAT .*\nAllRAD ", printed)
    assert "Below 400 Hz. Coherent" in printed
    assert re.search(r"all round below: up to \d+° off \(outside the rig\)", printed)
    assert "for AmbDec" in usat("export", "d.npz", "--as", "ambdec", "-o", "d.ambdec").out
    assert "is an input" in usat("export", "d.npz", "--as", "csv", "-o", "d.npz").error
    assert "holds a matrix; give a panning table" in usat("layout", "d.npz").error


def test_a_table_is_narrower_than_vbip_and_better_placed_than_vbap(usat):
    (comparison,) = json.loads(usat("report", "venue", "--json").out)["comparisons"]
    width, error = medians(comparison, "width_deg"), medians(comparison, "error_deg")
    assert width["USAT"] < width["VBIP"] and error["USAT"] < error["VBAP"]


@pytest.mark.parametrize("law", ["vbap", "vbip"])
def test_the_usual_laws_can_be_picked_for_a_table(usat, law):
    assert usat("solve", "octagon", "--method", law, "-o", "t.npz").status == 0
    ahead, left = Panner.load("t.npz").gains(15, 0)[0, [0, 7]]
    ratio = np.sin(np.radians(15)) / np.sin(np.radians(30))
    assert left / ahead == pytest.approx(ratio if law == "vbap" else ratio**0.5, abs=1e-4)


def test_weak_regions_are_named_by_where_they_are(usat):
    decoder = design("ambix3", "cube", method="allrad")
    (comparison,) = json.loads(report_on(usat, decoder))["comparisons"]
    assert comparison["weak_regions"] == []
    decoder.matrix[6] *= 0.1  # the speaker that is high at the back left
    (comparison,) = json.loads(report_on(usat, decoder))["comparisons"]
    names = [region.partition(":")[0] for region in comparison["weak_regions"]]
    assert set(names[:2]) == {"behind and above", "left and above"}
    assert re.fullmatch(
        r".*: up to \d+° off, up to [\d.]+ dB too quiet", comparison["weak_regions"][0]
    )
    assert not any("right" in name or "ahead" in name for name in names)


def report_on(usat, transcoder):
    transcoder.save("m.npz")
    return usat("report", "m.npz", "--json").out


def test_reports_use_directions_that_no_solver_did():
    venue = design("ambix3", "venue", method="allrad")._record
    solved = np.vstack([default_cloud(venue.source).vectors, Grid(54).vectors])
    for directions in (fresh_sphere(), enclosed(venue.target.main_vectors)):
        assert angle_deg(directions, solved[(directions @ solved.T).argmax(axis=1)]).min() > 1e-3


def test_the_page_is_self_contained_and_names_stay_text(usat):
    Path("rig.toml").write_text(
        'name = "<script>alert(1)</script>"\n'
        'speakers = [{name = "$\\\\frac{$ 舞", azimuth = 30}, {name = "<b>", azimuth = -30}]\n',
        encoding="utf-8",
    )
    assert usat("report", "rig.toml", "-o", "r.html").status == 0
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    pictures = [base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in links]
    assert len(pictures) == 3 and all(png.startswith(b"\x89PNG") for png in pictures)


def test_the_paper_is_reproduced(usat):
    result = usat("paper", "--json", "-o", "paper.html")
    one, two, three, four = json.loads(result.out)["comparisons"]
    for example, usual in ((one, "AllRAD"), (two, "direct encoding"), (three, "VBAP")):
        assert worst_levels(example)["USAT"] < worst_levels(example)[usual] / 2
        assert medians(example, "width_deg")["USAT"] < medians(example, "width_deg")[usual]
    assert medians(four, "width_deg")["USAT"] < medians(four, "width_deg")["VBIP"]
    assert medians(four, "error_deg")["USAT"] < medians(four, "error_deg")["VBAP"]
    assert Path("paper.html").read_text(encoding="utf-8").count("<img") == 11
    assert usat("solve", "--example", 3, "-o", "m.npz").status == 0
    assert Transcoder.load("m.npz").matrix.shape == (4, 7)


def test_a_problem_is_solved_from_a_file_with_overrides_and_a_start(usat):
    fields = {
        "directions": [[30, 0], [-30, 0]],
        "encoder": [[1, 1], [1, -1]],
        "speakers": [[30, 0], [-30, 0]],
    }
    fields["coefficients"] = {"pressure": 1, "transverse_velocity": 1}
    Path("p.json").write_text(json.dumps(fields))
    Path("start.csv").write_text("1;0,5\n1;0\n")
    result = usat(
        "solve", "--problem", "p.json", "--set", "pressure=3", "--start", "start.csv", "-o", "m.npz"
    )
    assert "The start costs" in result.out
    solved = Transcoder.load("m.npz")
    mid_side = [[0.5, 0.5], [0.5, -0.5]]
    np.testing.assert_allclose(solved.matrix, mid_side, atol=1e-5)
    np.testing.assert_allclose(solve(Problem(**fields)).matrix, mid_side, atol=1e-5)
    assert (
        solved.settings["coefficients"]["pressure"]
        == solved._record.problem.coefficients["pressure"]
        == 3
    )
    assert "these are the solver's" in usat("report", "m.npz", "-o", "r.html").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve"], "nothing to solve"),
        (["solve", "--to", "5.1"], "both --from and --to"),
        (["solve", "5.1", "--cost", "bed"], "--cost does not go with a LAYOUT's panning table"),
        (["solve", "5.1", "--method", "allrad"], "use one of usat, vbap, vbip"),
        (["solve", "--example", 5], "use one of 1, 2, 3, 4"),
        (["solve", "--from", "ambix1", "--to", "5.1", "--set", "energy"], "like --set energy=5"),
        (["solve", "--from", "ambix1", "--to", "5.1", "--set", "enrgy=1"], 'did you mean "energy"'),
        (["report", "5.1", "-o", "r.pdf"], "end its name in .html"),
        (["report", "5.1", "--layout", "7.1"], "knows its own speakers"),
    ],
)
def test_refusals(usat, arguments, message):
    assert message in usat(*arguments).error
