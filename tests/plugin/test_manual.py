"""The manual's examples run, and its links hold."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from ortho_plugin.simulation import measure_targets
from tools.headless import CHECKOUT

EXAMPLES = re.findall(
    r"```python\n(.*?)```", (CHECKOUT / "docs" / "scripting.md").read_text(encoding="utf-8"), re.DOTALL
)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(qgis, sample, tmp_path, monkeypatch, example):
    monkeypatch.chdir(shutil.copytree(sample.folder, tmp_path / "sample"))
    exec(example, {})
    (made,) = (path for path in Path().glob("*.tif") if not (sample.folder / path).exists())
    errors = np.array(list(measure_targets(made, sample.targets, None).values()))
    assert len(errors) >= 3 and np.abs(errors).max() < 0.3


@pytest.mark.parametrize(
    "page", [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.is_file()
        titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if heading else [""]
        assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
