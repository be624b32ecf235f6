"""Settings for a process that is ours alone: the command, or one of its workers."""

import gc

# Imports and compilation make millions of objects that last, and Python would look after each 700.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

# glibc returns a large freed block to the system, so each trial's arrays would fault their pages
# in again. It keeps blocks up to the largest size that it has seen freed, if that is at most
# 32 MiB: see M_MMAP_THRESHOLD in mallopt(3).
_KEPT_BLOCK = 30 * 2**20


def tune_memory() -> None:
    """Collect garbage seldom, and let freed arrays be used again."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    bytes(_KEPT_BLOCK)  # Its pages are never touched, so this takes no time.
