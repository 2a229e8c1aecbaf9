"""Writing files so that none takes its place until all of them are whole."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

Add = Callable[[Any], Any]
Writer = Callable[[IO[bytes]], AbstractContextManager[Add]]


@contextmanager
def replacing(writers: dict[Path, Writer]) -> Iterator[list[Add]]:
    """Give each writer a draft of its file, and yield what they yield."""
    drafts = [_Draft(path) for path in writers]
    try:
        yield [draft.open(writers[draft.path]) for draft in drafts]
        for draft in drafts:
            draft.finish()
        for draft in drafts:
            draft.take_place()
    except BaseException as error:
        for draft in drafts:
            draft.abandon(error)
        raise


class _Draft:
    def __init__(self, path: Path) -> None:
        self.path, self._target = path, path.resolve()  # write through a link, not over it
        self._is_stream = path.exists() and not path.is_file() and not path.is_dir()  # as a pipe
        self._draft = self._target.with_name(f".{secrets.token_hex(8)}.part")
        self._writing, self._holding = ExitStack(), ExitStack()

    @contextmanager
    def _named(self) -> Iterator[None]:
        """Put the destination's name into an OSError that names no file, or only the draft.

        A full disk's error, for one, names no file.
        """
        try:
            yield
        except OSError as error:
            if error.filename not in (None, str(self._draft)):
                raise
            raise type(error)(error.errno, error.strerror or str(error), str(self.path)) from None

    def open(self, writer: Writer) -> Add:
        with self._named():
            file = self.path.open("wb") if self._is_stream else self._draft.open("xb")
            self._file = self._holding.enter_context(file)
            return self._named()(self._writing.enter_context(writer(file)))

    def finish(self) -> None:
        with self._named():
            self._writing.close()
            self._file.flush()
            if not self._is_stream:
                os.fsync(self._file.fileno())
            self._holding.close()

    def take_place(self) -> None:
        with self._named():
            if self._target.is_file():
                self._draft.chmod(self._target.stat().st_mode)
            if not self._is_stream:
                self._draft.replace(self._target)

    def abandon(self, error: BaseException) -> None:
        """Close and delete the draft, without letting a failure to close hide the first error."""
        for stack in self._writing, self._holding:
            with suppress(Exception):
                stack.__exit__(type(error), error, error.__traceback__)
        self._draft.unlink(missing_ok=True)
