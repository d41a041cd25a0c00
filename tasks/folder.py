"""An output folder: its lock, and what it remembers of the last run."""

from __future__ import annotations

import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..storage import objects
from ..storage.errors import InputError
from ..storage.files import is_url
from ..storage.store import Store
from .digests import Digests, refuse_credentials
from .plan import Plan, build_plan
from .runner import Runner
from .step import Location
from .survey import Survey, load_survey

OUTPUTS = ("products", "report.html", "summary.json", "resolved.yaml")


class BusyError(RuntimeError):
    """Another run holds the output folder."""


class Folder:
    """DIR. Beside the outputs, DIR/run holds the lock, the libraries' log, the inputs' hashes and `state.json`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if is_url(path):
            raise InputError(f"{path}: the output folder must be local. The survey key `store` takes a URL.")
        self.path = Path(os.path.abspath(os.path.expanduser(path)))
        self.own = self.path / "run"
        self.log = self.own / "log.txt"

    def digests(self) -> Digests:
        return Digests(self.own / "inputs.json")

    def store(self, survey: Survey) -> Store:
        if survey.store and is_url(survey.store):
            refuse_credentials(survey.store)
        return Store(str(survey.store or self.path / "store"))

    def state(self) -> dict[str, Any]:
        try:
            return json.loads((self.own / "state.json").read_bytes())
        except (OSError, ValueError):
            return {}

    def remember(self, **entries: Any) -> None:
        objects.put(str(self.own / "state.json"), json.dumps(self.state() | entries).encode())

    def remember_plan(self, plan: Plan, digests: Digests, origin: dict[str, Any]) -> None:
        """Keep what `open_run` needs. `origin` tells `current_survey` where the survey came from."""
        digests.save()
        self.remember(
            folder=str(self.path),
            origin=origin,
            survey=survey_keys(plan.survey),
            survey_path=os.path.join(plan.survey.folder, plan.survey.path.rpartition("/")[2]),
            digests={location: entry["digest"] for location, entry in digests.seen.items()},
        )

    def check_is_ours(self) -> None:
        """Refuse a folder where a run would overwrite what it did not write."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        if not (self.own / "lock").exists() and not Store(str(self.path / "store")).exists():
            for path in (self.path / name for name in OUTPUTS):
                if path.is_file() or (path.is_dir() and any(path.iterdir())):
                    raise InputError(f"{path} exists, and ccpflow did not write it. Choose another --out folder.")

    @contextmanager
    def locked(self, purpose: str = "lock") -> Iterator[None]:
        """Hold the folder. The system lets go of the lock when its holder dies, so there is never a stale one."""
        try:
            self.own.mkdir(parents=True, exist_ok=True)
            file = (self.own / purpose).open("a+")
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"{self.path}: cannot write there ({error.strerror}). Choose another folder.") from None
        with file:
            if not any(_try_lock(file, fcntl.LOCK_EX, pause) for pause in (0, 0.1)):  # `status` may be peeking
                file.seek(0)
                raise BusyError(f"{self.path} is in use by {file.read() or 'another run'}. Wait for it, or stop it.")
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}")
            file.flush()
            yield

    def is_busy(self) -> bool:
        try:
            with (self.own / "lock").open() as file:
                return not _try_lock(file, fcntl.LOCK_SH, 0)
        except FileNotFoundError:
            return False

    def relocated(self, location: str, was: str) -> str:
        """Where a file is now, given that this folder `was` elsewhere: it either came along or stayed."""
        if is_url(location) or was == str(self.path):
            return location
        moved = os.path.normpath(self.path / os.path.relpath(location, was))
        return moved if os.path.exists(moved) else location


def _try_lock(file: Any, kind: int, pause: float) -> bool:
    time.sleep(pause)
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def plain(value: Any) -> Any:
    """A model's keys, or any parameter, as JSON and YAML hold them. What is unset is left out."""
    if hasattr(value, "model_fields_set"):
        return {key: plain(own) for key, own in value if key in value.model_fields_set and own is not None}
    if isinstance(value, dict):
        return {key: plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [plain(own) for own in value]
    return str(value) if isinstance(value, Location | Path) else value


def survey_keys(survey: Survey) -> dict[str, Any]:
    """A survey as plain data, less the workers."""
    return {key: value for key, value in plain(survey).items() if key != "cluster"}


def lines_in(path: str | os.PathLike[str]) -> list[Folder]:
    """The output folder of one line, or those of a campaign's lines."""
    folder = Folder(path)
    inner = [Folder(found.parents[1]) for found in sorted(folder.path.glob("*/run/state.json"))]
    return inner if inner and "campaign" in folder.state() else [folder]


def open_run(path: str | os.PathLike[str]) -> Runner:
    """The last run in an output folder. Neither the survey file nor the inputs need still exist."""
    folder = Folder(path)
    state = folder.state()
    if "survey" not in state:
        inner = sorted(found.parents[1] for found in folder.path.glob("*/run/state.json"))
        cure = f"Did you mean {inner[0]}?" if inner else "Name the folder that `ccpflow run` wrote."
        raise InputError(f"{folder.path} is not an output folder of one line. {cure}")
    moved = {location: _same_input(folder, location, state) for location in state["digests"]}
    if store := state["survey"].get("store"):
        moved[store] = folder.relocated(store, state["folder"])
    digests = {name: digest for location, digest in state["digests"].items() for name in (location, moved[location])}
    source = folder.relocated(state["survey_path"], state["folder"])
    survey = Survey.model_validate(_renamed(state["survey"], moved), context={"folder": os.path.dirname(source)})
    survey._document.location = source
    store = folder.store(survey)
    store.exists()
    return Runner(build_plan(survey, lambda name: digests.get(name) or folder.digests()(name)), store, folder.path)


def _same_input(folder: Folder, location: str, state: dict[str, Any]) -> str:
    """A file beside the folder's new place may be another of the same name."""
    moved = folder.relocated(location, state["folder"])
    is_other = moved != location and os.path.exists(location) and folder.digests()(moved) != state["digests"][location]
    return location if is_other else moved


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(own, names) for key, own in value.items()}
    if isinstance(value, list):
        return [_renamed(own, names) for own in value]
    return names.get(value, value) if isinstance(value, str) else value


def current_survey(folder: Folder) -> Survey | None:
    """The survey of the last run, as its file now stands; None if it came from no file."""
    state = folder.state()
    origin = state.get("origin", {})
    if "campaign" in origin:
        from .campaign import load_campaign

        lines = load_campaign([folder.relocated(origin["campaign"], state["folder"])]).lines
        found = next((line.survey for line in lines if line.name == origin["line"]), None)
        if isinstance(found, InputError):
            raise found
        return found
    return load_survey(folder.relocated(origin["survey"], state["folder"])) if "survey" in origin else None
