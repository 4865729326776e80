"""A record's arrays of recent play. Each is a file that all processes map."""

from pathlib import Path

import numpy as np

from csl_env.support.arrays import Array


class MappedArrays:
    def __init__(self, folder: Path) -> None:
        self._folder, self._mapped = folder, dict[str, Array]()

    def mapped(self, name: str, blank: Array) -> Array:
        """The array in the file of this name. If that is lost or does not fit, it is `blank`."""
        if name not in self._mapped:
            path = self._folder / f"{name}.bin"
            if not path.is_file() or path.stat().st_size != blank.nbytes:
                path.unlink(missing_ok=True)
                blank.tofile(path)
            self._mapped[name] = np.asarray(np.memmap(path, blank.dtype, "r+", shape=blank.shape))
        return self._mapped[name]

    def saved(self) -> dict[str, bytes]:
        return {name: array.tobytes() for name, array in self._mapped.items()}

    def begin_with(self, saved: dict[str, bytes]) -> None:
        for name in ("play", "warm-up", "seen", "overlaps"):
            path = self._folder / f"{name}.bin"
            path.unlink(missing_ok=True)
            if name in saved:
                path.write_bytes(saved[name])
