"""The package as users get it: from a wheel or a git URL, in an environment outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
LAYERS = ("cli", "flows", "report", "seismic", "storage", "tasks")


def call(*words, cwd):
    done = subprocess.run([str(word) for word in words], cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture
def environment(tmp_path):
    """A new environment that borrows this one's libraries, so that nothing is downloaded, but not its ccpflow."""
    folder = tmp_path / "environment"
    venv.create(folder, symlinks=True)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def install(environment, what):
    options = (
        "--offline",
        "--no-deps",
        "--no-cache",
        "--no-build-isolation",
        "--python",
        environment / "bin" / "python",
    )
    call(sys.executable, "-m", "uv", "pip", "install", *options, what, cwd=environment)
    return next(environment.glob("lib/*/site-packages"))


def test_the_demo_runs_from_a_wheel(source, environment, tmp_path):
    build = ("build", "--wheel", "--offline", "--no-build-isolation", "--python", sys.executable)
    call(sys.executable, "-m", "uv", *build, cwd=source)
    install(environment, next(source.glob("dist/*.whl")))
    call(environment / "bin" / "ccpflow", "demo", "line", cwd=tmp_path)
    assert (tmp_path / "line" / "out" / "products" / "vpvs.sgy").stat().st_size > 100_000
    assert (tmp_path / "line" / "out" / "report.html").stat().st_size > 100_000


def test_a_git_url_installs_every_file_under_one_name(source, environment):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "All")):
        call("git", *command, cwd=source)
    site = install(environment, f"git+{source.as_uri()}")
    assert [path.name for path in site.iterdir() if path.is_dir() and "-" not in path.name] == ["ccpflow"]
    wanted = {path.relative_to(source) for layer in LAYERS for path in (source / layer).rglob("*.*")}
    assert {path for path in wanted if not (site / "ccpflow" / path).exists()} == set()
    assert "demo" in call(environment / "bin" / "ccpflow", "--help", cwd=environment)
