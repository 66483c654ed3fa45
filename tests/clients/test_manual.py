"""The tutorial and the recipes work when they are followed word for word in an empty folder.

A `sh` block runs in a shell, and a `graphql` block is sent with the secret key. A `json` block is the answer to the
block before it. A string such as "<first charge>" in an answer stands for a generated value, which later blocks reuse.
"""

import json
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
import requests

from conftest import BINARY, PATIENCE

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
RECIPES = (ROOT / "docs/recipes.md").read_text()
RECIPE_SETUP, *EACH_RECIPE = re.split(r"^## ", RECIPES, flags=re.MULTILINE)
DEFAULT_URL = "http://127.0.0.1:4000"
PLACEHOLDER = re.compile(r"<[a-z ]+>")


@dataclass
class Block:
    language: str
    text: str


def blocks(page: str) -> list[Block]:
    return [Block(*found) for found in re.findall(r"^```(\w*)\n(.*?)^```$", page, flags=re.MULTILINE | re.DOTALL)]


class Newcomer:
    """Follows a page in an empty folder, with `pricebook` on the PATH."""

    def __init__(self, home: Path, cleanup: ExitStack) -> None:
        self.home = home
        self.cleanup = cleanup
        self.folder = home / "shop"
        self.folder.mkdir()
        (home / "bin").mkdir()
        (home / "bin/pricebook").symlink_to(Path(BINARY).resolve())
        # Nothing else is inherited, so that no DATABASE_URL or proxy can send a command elsewhere.
        self.env = {"PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}", "PRICEBOOK_LISTEN": "127.0.0.1:0"}
        self.url = ""
        self.placeholders: dict[str, str] = {}

    def follow(self, page: str) -> None:
        unchecked: Block | None = None
        output = ""
        for block in blocks(page):
            if block.language == "json":
                assert unchecked, f"this answers nothing:\n{block.text}"
                answer = json.loads(output)
                assert answer == self.fill_in(json.loads(block.text), answer), f"{unchecked.text}gave {output}"
                unchecked = None
                continue
            assert not unchecked or unchecked.language == "sh", f"the page gives no answer to:\n{unchecked.text}"
            match block:
                case Block("sh", "pricebook serve\n"):
                    self.serve()
                case Block("sh", script):
                    output = self.shell(script)
                case Block("graphql", query):
                    output = self.send(query)
                case Block("ts", _):
                    continue  # The test of the code generator's config covers this block.
                case _:
                    pytest.fail(f"no test runs a {block.language!r} block")
            unchecked = block
        assert not unchecked or unchecked.language == "sh", f"the page gives no answer to:\n{unchecked.text}"

    def serve(self) -> None:
        """Plays the second terminal. The server takes a free port, which then replaces the page's port 4000."""
        command = ["pricebook", "serve"]
        server = subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=subprocess.PIPE, text=True)
        self.cleanup.enter_context(server)
        self.cleanup.callback(server.terminate)
        self.url = next((line.split()[-1] for line in server.stdout or [] if "listening on" in line), "")
        assert self.url, "the server ended early"

    def shell(self, script: str) -> str:
        """Gives the script's output, and keeps the variables that it exports for the next script."""
        exported = self.home / "exported"
        script = f'{script.replace(DEFAULT_URL, self.url)}\nenv -0 > "$0"'
        command = ["bash", "-euo", "pipefail", "-c", script, str(exported)]
        done = subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, text=True, timeout=PATIENCE, check=False
        )
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        assert "warning" not in (done.stdout + done.stderr).lower(), f"{script}\n{done.stdout}{done.stderr}"
        self.env = dict(entry.split("=", 1) for entry in exported.read_text().split("\0") if entry)
        return done.stdout

    def send(self, query: str) -> str:
        """Gives the `data` of a request that must succeed, as JSON."""
        body = requests.post(
            f"{self.url}/graphql",
            json={"query": PLACEHOLDER.sub(lambda name: self.placeholders[name[0]], query)},
            headers={"Authorization": f"Bearer {self.env['SECRET_KEY']}"},
            timeout=PATIENCE,
        ).json()
        assert "errors" not in body, f"{query}gave {body}"
        return json.dumps(body["data"])

    def fill_in(self, expected: Any, actual: Any) -> Any:
        """Replaces each placeholder in `expected` with the value that stood in its place when it first appeared."""
        match expected, actual:
            case dict(), dict():
                return {key: self.fill_in(value, actual.get(key)) for key, value in expected.items()}
            case list(), list() if len(expected) == len(actual):
                return [self.fill_in(*pair) for pair in zip(expected, actual, strict=True)]
            case str(), str() if PLACEHOLDER.fullmatch(expected):
                return self.placeholders.setdefault(expected, actual)
            case _:
                return expected


@pytest.fixture
def newcomer(tmp_path: Path) -> Iterator[Newcomer]:
    with ExitStack() as cleanup:
        yield Newcomer(tmp_path, cleanup)


def test_the_tutorial_works_word_for_word(newcomer: Newcomer) -> None:
    newcomer.follow(TUTORIAL)
    assert list(newcomer.placeholders) == ["<first charge>", "<second charge>"]


def test_the_recipes_work_in_order(newcomer: Newcomer) -> None:
    newcomer.follow(RECIPES)


@pytest.mark.parametrize("recipe", EACH_RECIPE, ids=lambda recipe: recipe.splitlines()[0])
def test_each_recipe_works_by_itself(newcomer: Newcomer, recipe: str) -> None:
    newcomer.follow(RECIPE_SETUP + recipe)


def test_the_code_generators_config_is_the_storefronts_and_types_every_scalar() -> None:
    [config] = [block.text for block in blocks(RECIPES) if block.language == "ts"]
    assert config == (ROOT / "examples/storefront/codegen.ts").read_text()
    [scalars] = re.findall(r"scalars: \{(.*)\}", config)
    in_schema = re.findall(r"^scalar (\w+)", (ROOT / "schema.graphql").read_text(), flags=re.MULTILINE)
    assert sorted(re.findall(r"(\w+):", scalars)) == sorted(in_schema)
