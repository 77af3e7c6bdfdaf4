"""A command that is printed can be typed again. PowerShell 7 confirmed these spellings."""

import shlex
import sys

import pytest

from simtrial.base.shell import argument, option


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("CNSR=0", "CNSR=0"),
        ("AGE>=18", '"AGE>=18"'),
        ("a,b", '"a,b"'),
        ("@home", '"@home"'),
        ("-x.y", '"-x.y"'),
        ("it's", '"it\'s"'),
        ("$5 dose", "'$5 dose'"),
        ("a`b", "'a`b'"),
    ],
)
@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_both_shells_get_the_same_spelling(text, spelled, platform, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert argument(text) == spelled and shlex.split(spelled) == [text]


def test_powershell_doubles_a_single_quote(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert argument("it's $1") == "'it''s $1'"


def test_an_empty_value_is_attached_and_understood(command):
    (word,) = shlex.split(option("subject", ""))
    assert "no column of ids" in command("analyze", "example:pilot", word)[1]


def test_a_file_name_with_a_space_is_quoted(cli, command):
    assert 'validate "my plan.toml"' in command("pilot", "example:pilot", "--to", "my plan.toml")[2]
    assert '"my study.toml"' in cli("init", "--to", "my study.toml").err.partition("then run")[2]
