"""How large a job may be."""

from pydantic import BaseModel, ByteSize, Field

from logss.system.machine import memory_bytes
from solver import InputError


class LimitError(InputError):
    """The input is larger than a limit allows."""


class Limits(BaseModel):
    """The defaults hold 13 weeks of 5-minute data for 20,000 sensors (524 million cells)."""

    max_upload_bytes: ByteSize = Field(
        ByteSize(6 * 2**30), gt=0, description="Largest request body."
    )
    max_unpacked_bytes: ByteSize = Field(
        ByteSize(16 * 2**30), gt=0, description="Largest size of the needed data, unpacked."
    )
    max_cells: int = Field(600_000_000, gt=0, description="Most cells in the folded tensor.")
    max_rows: int = Field(600_000_000, gt=0, description="Most rows in a table.")
    max_columns: int = Field(
        25_000, gt=0, description="Most columns in a table, and most locations."
    )
    max_iterations: int = Field(10_000, gt=0, description="Largest `max_iter`.")
    max_queue: int = Field(1000, gt=0, description="Most jobs queued or running.")
    max_stored_bytes: ByteSize = Field(
        default_factory=lambda: ByteSize(min(memory_bytes() // 2, 16 * 2**30)),
        gt=0,
        description="Most bytes of uploads and results that are stored.",
    )
    max_job_bytes: ByteSize = Field(
        default_factory=lambda: ByteSize(memory_bytes() * 3 // 4),
        gt=0,
        description="Most memory that one job, or one part of it, is estimated to need.",
    )
    part_cells: int = Field(
        30_000_000, gt=0, description="A job of the default method with more cells is cut."
    )
    history_weeks: int = Field(
        53, gt=0, le=10_000, description="Weeks of history that a live dataset keeps."
    )
    max_batch_cells: int = Field(
        10_000_000, gt=0, description="Most readings, and most slots x locations, in one batch."
    )
    job_timeout: int = Field(
        3600, gt=0, description="Seconds that one try of a job, or of a part, may run."
    )

    def check(self, name: str, amount: int, what: str, fix: str) -> None:
        """Refuse ``amount`` of ``what`` if it is over the limit ``name``, suggesting ``fix``."""
        limit = int(getattr(self, name))
        if amount > limit:
            raise LimitError(
                f"{what}: {amount:,} is over the limit of {limit:,}. "
                f"{fix}, or raise LOGSS_{name.upper()}."
            )
