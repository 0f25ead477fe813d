"""The tutorial and its notebook, run as a reader would run them, show what comes and find what was planted."""

import contextlib
import os
import re
import shlex
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

from sondematch.demo.example import LAUNCHES
from sondematch.demo.expectation import humidity_bias_k, tb_per_kelvin
from sondematch.session import Session
from tests.support.cli import sondematch

pytestmark = pytest.mark.servers

DOCS = Path(__file__).resolve().parents[1] / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text(encoding="utf-8")
PROSE = " ".join(re.sub(r"(?ms)^```.*?^```|^> ", "", TUTORIAL).split())
BLOCKS = re.findall(r"^```(bash|text)\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE)
"""Commands are in blocks of bash, and what they print in the next block of text. Blocks of sh only install."""
PLANTED_K = 0.3


def type_line(line, patch):
    """Does what a shell would, but in this process. Returns what the reader sees."""
    match shlex.split(line.replace("$PWD", shlex.quote(str(Path.cwd())))):
        case ["cd", folder]:
            patch.chdir(folder)
            return ""
        case ["export", assignment]:
            patch.setenv(*assignment.split("=", 1))
            return ""
        case ["sondematch", *words, ">", file]:
            outcome = sondematch(*words)
            Path(file).write_text(outcome.out, encoding="utf-8")
            seen = outcome.err
        case ["sondematch", *words]:
            outcome = sondematch(*words)
            seen = outcome.out + outcome.err
        case _:
            pytest.fail(f"This test cannot type: {line}")
    assert outcome.status == 0, (line, seen)
    return seen


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Follows the tutorial, and stays in its folder. Gives each block of shown output with what was really printed."""
    shown_and_printed = []
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as stack:
        patch.chdir(tmp_path_factory.mktemp("tutorial"))
        patch.setenv("SONDEMATCH_WORKERS", "0")
        for kind, block in BLOCKS:
            if kind == "bash":
                printed = "".join(type_line(line, patch) for line in block.splitlines())
                # Holding the archive open spares each command the start of its server.
                assert stack.enter_context(Session(Path(os.environ["SONDEMATCH_HOME"]))).archive
            else:
                shown_and_printed.append((block, printed))
        yield shown_and_printed


def report(*words):
    return sondematch("report", *words, "--channel", "9,20", "--format", "csv").table.set_index("channel")


def missing_lines(shown, printed):
    """The shown lines that were not printed, in their order."""
    remaining = iter(printed.splitlines())
    return [line for line in shown.splitlines() if line and line not in remaining]


def test_the_output_shown_is_what_the_commands_print(followed):
    assert len(followed) == TUTORIAL.count("```text") > 5
    for shown, printed in followed:
        assert missing_lines(shown, printed) == [], printed
    shown, printed = followed[2]
    assert missing_lines(shown.replace("0.302", "0.303"), printed)


def test_the_reader_finds_what_was_planted(followed):
    bias = report("bias")
    truth_k = [PLANTED_K * tb_per_kelvin(LAUNCHES), humidity_bias_k(LAUNCHES, [PLANTED_K] * 30, moister=0.0)]
    assert truth_k[0] == pytest.approx(PLANTED_K, abs=0.01)
    assert ((bias.mean_k - truth_k).abs() < 2 * bias.u_mean_k).all()
    assert (bias.mean_k.abs() > 2 * bias.u_mean_k).to_dict() == {9: True, 20: False}


def test_the_text_and_the_sentence_quote_the_reports(followed):
    sondes, bias = report("sonde-means"), report("bias")
    needed = report("pairs-needed", "--target", PLANTED_K).loc[20]
    quoted = [
        f"is {sondes.tb_sonde_k[9]:.3f} K",
        f"uncertain by {sondes.u_sonde_k[9]:.3f} K",
        f"gives {bias.mean_k[9]:.3f} K",
        f"{bias.max_lead_time_h[9]:.0f} h forecast",
        f"needs {needed.pairs_needed} pairs",
        f"about {round(needed.pairs_needed, -1)} soundings",
        f"target of {needed.floor_k:.3f} K",
        f"plan --uncertainty {bias.std_k[20]:.2f} --shared {needed.u_shared_k:.3f} --target {PLANTED_K}",
    ]
    for row in bias.itertuples():
        quoted += [f"{row.mean_k:.3f} ± {2 * row.u_mean_k:.3f} K", f"{row.mean_k:+.2f} ± {2 * row.u_mean_k:.2f} K"]
    assert [words for words in quoted if words not in PROSE] == []


def test_the_saved_pairs_give_the_bias_and_n_by_hand(followed):
    differences = pd.read_csv("pairs.csv").groupby("channel").difference_k
    assert differences.count().tolist() == [30, 30]
    np.testing.assert_allclose(differences.mean(), report("bias").mean_k, atol=1e-5)
    needed = report("pairs-needed", "--target", PLANTED_K).loc[20]
    by_hand = 4 * differences.std()[20] ** 2 / (PLANTED_K**2 - needed.floor_k**2)
    assert needed.pairs_needed == pytest.approx(by_hand, abs=1.5)


def test_the_figures_are_drawn_and_marked_synthetic(followed):
    page = Path("bias.html").read_text(encoding="utf-8")
    for words in ("report (synthetic data)", "ATMS channel 9 ", "ATMS channel 20 ", "Bias by channel", "Profiles by"):
        assert words in page


def test_the_practice_files_stay_out_of_a_real_archive(followed, user):
    refused = user.ingest("sondes", "models", status=1)
    assert refused.err.count("synthetic files of `sondematch example`") == 2
    assert user.value("SELECT count(*) FROM report.launches") == 0


def test_the_example_overwrites_nothing(tmp_path):
    (thesis := tmp_path / "thesis.tex").write_text("precious")
    assert [sondematch("example", place).status for place in (tmp_path, thesis)] == [2, 2]
    assert (list(tmp_path.iterdir()), thesis.read_text()) == ([thesis], "precious")


def test_the_tutorial_stays_short():
    assert len(TUTORIAL.split()) <= 1700


def test_the_notebook_runs_and_comes_to_the_same_sentence(tmp_path, monkeypatch):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "commit it without outputs"
    assert not any(re.search(r"(from|import) sondematch\.", cell.source) for cell in code), "only the public interface"

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(folder, str(tmp_path / folder))
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in code for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert (tmp_path / "bias.png").read_bytes().startswith(b"\x89PNG")
    printed = "".join(output.get("text", "") for output in outputs)
    found = re.findall(r"In 30 synthetic .* was (.* K) \(95.* channel (\d+), which is (.*)\. N .* is (\d+)\.", printed)
    (bias_9, *verdict_9), (bias_20, *verdict_20, pairs) = found
    assert (verdict_9, verdict_20) == (["9", "significant", "1"], ["20", "not significant"])
    assert [words for words in (bias_9, bias_20, f"needs {pairs} pairs") if words not in PROSE] == []
