"""The file that HDF5 writes to."""

import io
import os
from typing import Any


class OutputFile(io.FileIO):
    """Hides a failed write from HDF5, and raises it later: when asked to, or on leaving its `with` block.

    HDF5 cannot close a file once a write has failed, as on a full disk, and may then crash the process.
    """

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        rest = whole
        try:
            while len(rest) and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as failure:
            self._failure = failure
        self.seek(len(rest), os.SEEK_CUR)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as failure:
            self._failure = self._failure or failure
            return self.tell() if size is None else size

    def raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def __exit__(self, *exception: Any) -> None:
        super().__exit__(*exception)
        self.raise_any_failure()
