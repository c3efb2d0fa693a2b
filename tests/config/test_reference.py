"""The manual's list of keys, and its example, follow the schema."""

import re

from receiver.config.load import load_config
from scripts.config_reference import MARK, PAGE, reference


def test_the_reference_is_current():
    written = PAGE.read_text("utf-8").split(MARK)[1]
    assert written == reference(), "run python scripts/config_reference.py"


def test_every_key_is_explained():
    assert [row for row in reference().splitlines() if row.endswith("|  |")] == []


def test_the_example_loads(tmp_path):
    example = re.search(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    (tmp_path / "c.yaml").write_text(example)
    assert load_config(tmp_path / "c.yaml").input.sample_rate_hz == 4e6
