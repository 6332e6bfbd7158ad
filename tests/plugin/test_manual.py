"""The manual's examples run."""

import re
import shutil

import pytest
from support import Output

from tools.headless import CHECKOUT

EXAMPLES = re.findall(
    r"```python\n(.*?)```", (CHECKOUT / "docs" / "scripting.md").read_text(encoding="utf-8"), re.DOTALL
)


@pytest.mark.parametrize(
    ("example", "output"), list(zip(EXAMPLES, ["ortho.tif", "scene.tif"])), ids=["console", "engine"]
)
def test_example(qgis, sample, tmp_path, monkeypatch, example, output):
    monkeypatch.chdir(shutil.copytree(sample.folder, tmp_path / "sample"))
    exec(example, {})
    assert Output(output).valid.mean() > 0.5
