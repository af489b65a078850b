"""The files in workflow/studies."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

from workflow.machinery import questions

ROOT = Path(__file__).parents[2]
CONFIG = yaml.safe_load((ROOT / "workflow" / "config.yaml").read_text(encoding="utf-8"))
SHIPPED = ["alpha", "grid", "parts", "separation", "sources", "unknown_count", "wrong_sigma"]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(questions, "FOLDER", tmp_path)

    def read(text, name="q.yaml", encoding="utf-8", **config):
        (tmp_path / name).write_text(text, encoding=encoding)
        return questions.read_question("q", CONFIG | config)

    return read


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_question_has_its_committed_table(name):
    question = questions.read_question(name, CONFIG)
    table = pd.read_csv(ROOT / "figures" / "studies" / f"{name}.csv").query("quantity == 'failed'")
    assert table["trials"].tolist() == [len(run.trials) for run in question.study.runs.values()]
    assert question.drawing["shows"] in (ROOT / "figures" / "studies" / f"{name}.md").read_text("utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_config_fills_in_what_a_file_leaves_out(read, encoding):
    text = "title: σ\r\nshows: little\r\nover: {sigma_db: 3}\r\nsetting: {noise_mw: 1e-9}\r\ntrials: 7"
    question = read(text, "q.yml", encoding, methods=["mmse"], setting={"alpha": 3}, seed=4)
    ((labels, run),) = question.study.runs.items()
    assert (labels, len(run.trials), run.seed, question.drawing["title"]) == (("mmse", 3), 7, 4, "σ")
    assert question.drawing["shows"] == ""
    assert (run.case.setting.alpha, run.case.setting.noise_mw) == (3, 1e-9)
    assert {len(run.trials) for run in read(text, "q.yml", trials=50).study.runs.values()} == {50}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must contain keys and values"),
        ("over: [", "line 1"),
        ("trials: 5", "'over' is a required"),
        ("over: {alpha: [2]}\ntrails: 5", "did you mean 'trials'"),
        ("over: {alpha: [2]}\nover: {c0: [2]}", "over is written twice"),
        ("over: {alfa: [2]}", "did you mean 'alpha'"),
        ("over: {alpha: [2]}\nmethods: [nonesuch]", "unknown method 'nonesuch'"),
        ("over: {alpha: [2]}\nmethods: []", "at least one"),
        ("over: {alpha: [2]}\ngenerator: absent:draw", "No module named 'absent'"),
        ("over: {alpha: [2]}\ncount_known: false\nbound: true", "not for GOSPA"),
        ("over: {assumed_alpha: [2]}\nmethods: limit", "not the limit"),
        ("over: {noise_mw: [0, 1e-5]}\nbound: true", "does not allow for receiver noise"),
        ("over: {alpha: [2]}\nlabels: {alfa: Slope}", "'alfa', which is not in over"),
        ("over: {start: [printed]}\nmethods: ml", "no estimator or generator takes"),
        ("over: !!python/object/apply:dict []", "could not determine a constructor"),
    ],
)
def test_a_mistake_is_named_with_its_file(read, text, message):
    with pytest.raises(ValueError, match=rf"(?s)workflow/studies/q\.yaml: .*{message}"):
        read(text)
