"""One writer at a time for the folder of a run, a comparison or a study."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cies_mosaik.errors import InputError
from cies_mosaik.results.folder import LOCK, remove_unfinished

logger = logging.getLogger("cies_mosaik")

_PATIENCE_S = 0.5  # Windows frees the lock of a killed process a moment late


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers out of the folder, which is made if need be.

    The lock ends with this process, however that ends. A folder that was made here and has stayed
    empty is removed again.
    """
    folder = folder.absolute()
    with ExitStack() as stack:
        for missing in (path for path in (*reversed(folder.parents), folder) if not path.exists()):
            missing.mkdir(exist_ok=True)
            stack.callback(_remove_if_empty, missing)
        try:
            stack.enter_context(FileLock(folder / LOCK, _PATIENCE_S, thread_local=False))
        except Timeout:
            raise InputError(
                f"{folder} already takes the results of another run or study. Wait for that one "
                "to end, or name another folder."
            ) from None
        except OSError as error:  # some network file systems have no locks
            logger.warning(
                f"{folder} cannot be locked ({error.strerror}). Let nothing else write to it "
                "meanwhile."
            )
        else:
            remove_unfinished(folder)
        stack.callback(_remove_lock_file, folder)
        yield


def _remove_lock_file(folder: Path) -> None:
    """While it is held, so that it cannot be the next writer's. On Windows, filelock removes it."""
    with suppress(OSError):
        (folder / LOCK).unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
