import pytest

from models.core.errors import InputError
from pipelines.workspace.site_file import parse_changes, read_toml, with_changes


@pytest.mark.parametrize(
    "text",
    [
        f"markets = {'[' * 2000}{']' * 2000}",
        f"markets = {'[' * 300}{']' * 300}",
        f"grid = {'{a = ' * 2000}1{'}' * 2000}",
        f"[{'.'.join('a' * 2000)}]",
    ],
    ids=["lists", "lists that can be parsed", "tables", "dotted keys"],
)
def test_a_file_nested_too_deeply_gets_a_message(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=r"site\.toml nests"):
        read_toml(tmp_path / "site.toml")


@pytest.mark.parametrize(
    "setting", [f"markets={'[' * 2000}{']' * 2000}", f"{'a.' * 2000}a=1"], ids=["value", "key"]
)
def test_so_does_a_change(setting):
    with pytest.raises(InputError, match="nests"):
        with_changes({}, parse_changes([setting]))
