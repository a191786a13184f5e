import runpy
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "monetary_policy.py"


@pytest.mark.slow
@pytest.mark.study
def test_the_published_policy_rule_is_reproduced(data_folder, tmp_path, monkeypatch, capsys):
    files = [data_folder / "CHdata.txt", data_folder / "reference" / "GDPC1_2021.csv"]
    arguments = [SCRIPT, *files, "--figures", tmp_path, "--draws", 4000]
    monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
    assert runpy.run_path(str(SCRIPT))["main"]() == 0
    assert capsys.readouterr().out.count(", within ") == 11
    assert (tmp_path / "monetary-policy-responses.png").exists()
