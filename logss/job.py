"""A job, as users see it and as it is stored."""

from datetime import datetime
from enum import StrEnum

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from logss.problems import Problem
from solver import Notice

FORMAT_VERSION = 5

STAGES = {"reading": (0.0, 0.2), "solving": (0.2, 0.9), "storing": (0.9, 1.0)}
"""The fractions of a job's progress between which each stage lies."""


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def is_final(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


class JobProgress(BaseModel):
    stage: str = Field("queued", description="queued, reading, solving, storing or done.")
    fraction: float = Field(0, description="Of the whole job, from 0 to 1.")


class InputSummary(BaseModel):
    """What was found in the file. Further fields say how it was read, and what was guessed."""

    model_config = ConfigDict(extra="allow")

    shape: list[int] = Field(examples=[[24, 7, 53, 81]])
    observed_cells: int = Field(examples=[709560])
    locations: int = Field(examples=[81])


class Diagnostics(BaseModel):
    iterations: int
    converged: bool
    residual: float = Field(description="|Y - L - S| / |Y| over the observed cells.")
    ranks: list[int]
    stationarity: list[float] = Field(description="For slot, weekday, week and location.")
    threshold: float = Field(description="The score from which a cell counts as anomalous.")
    parts: int = Field(1, description="Into how many the job was cut; 1 for a whole job.")
    seconds: float = Field(0, description="From reading to storing.")
    stage_seconds: dict[str, float] = Field(default_factory=dict)


class Job(BaseModel):
    id: str = Field(examples=["3f2a9c0d5b7e4a18"])
    status: Status = Status.QUEUED
    progress: JobProgress = Field(default_factory=JobProgress)
    attempts: int = Field(0, description="How many times a worker has started it.")
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    expires_at: datetime | None = Field(
        None, description="Null until the job ends, and while a dataset serves its result."
    )
    options: dict[str, JsonValue] = Field(
        description="As given, and after success with the values that the method chose.",
        examples=[{"method": "stable-logss", "top_k": 100}],
    )
    files: list[str] = Field(default_factory=list, description="The names of the `data` files.")
    input: InputSummary | None = None
    warnings: list[Notice] = Field(default_factory=list)
    weather: list[str] = Field(
        default_factory=list,
        description="If it was given weather: what it learned of each variable.",
        examples=[["rain: 34% fewer"]],
        exclude_if=lambda learned: not learned,
    )
    diagnostics: Diagnostics | None = None
    error: Problem | None = None
    refit: bool = Field(False, description="Whether it fits a live dataset's readings again.")


class Blob(BaseModel):
    """Bytes kept in chunks."""

    model_config = ConfigDict(frozen=True)

    name: str
    size: int
    chunk_size: int = 4 * 2**20
    stem: str | None = Field(
        default=None,
        description="If the chunks are files outside Redis, how their names begin.",
        exclude_if=lambda stem: stem is None,
    )
    parts: tuple["Blob", ...] = Field(
        default=(),
        description="For the result of a cut job, the blobs that hold its locations' rows.",
        exclude_if=lambda parts: not parts,
    )

    @property
    def with_parts(self) -> list["Blob"]:
        return [self, *self.parts]


class Output(BaseModel):
    """What a step of a cut job has stored: arrays for the result, and notes for later steps."""

    arrays: Blob
    notes: Blob


class Step(BaseModel):
    """A part of a cut job, or the step that joins the parts. Each has tickets of its own."""

    tickets: int = Field(0, description="Tickets issued; only the last may run the step.")
    running: bool = False
    crashes: int = 0
    fraction: float = STAGES["solving"][0]
    output: Output | None = None


class Steps(BaseModel):
    """What follows the reading of a cut job. The last of ``later`` joins the others."""

    read: Output
    later: list[Step]
    began: dict[str, float] = Field(description="When each stage did, in seconds since 1970.")

    @property
    def outputs(self) -> list[Output]:
        return [self.read, *(step.output for step in self.later if step.output)]

    @property
    def blobs(self) -> list[Blob]:
        return [blob for own in self.outputs for blob in (own.arrays, own.notes)]


class Idempotency(BaseModel):
    """Digests of the ``Idempotency-Key`` and of the request that came with it."""

    key: str
    request: str


class Record(BaseModel):
    """The stored truth about a job. RQ only delivers tickets that point to it."""

    format: int = FORMAT_VERSION
    job: Job
    lifetime: int = Field(description="Seconds that the job is kept once it has ended.")
    uploads: dict[str, Blob]
    reserved: int = Field(0, description="Bytes set aside for the result to come.")
    idempotency: Idempotency | None = None
    tickets: int = Field(1, description="Tickets issued; only the last may run the job.")
    crashes: int = 0
    steps: Steps | None = Field(
        None, description="While a job that was cut runs.", exclude_if=lambda steps: not steps
    )
    result: Blob | None = None
    given: dict[str, JsonValue] | None = Field(
        None, description="After success, the options without what the method chose."
    )
    origin: datetime | None = Field(
        None, description="For a refit, when the job that its data began with was submitted."
    )
    asked: bool = Field(
        False, description="For a refit, whether it changes the dataset's settings."
    )

    @property
    def submitted_at(self) -> datetime:
        """Of two jobs that name one dataset, it serves the later by this."""
        return self.origin or self.job.created_at

    @property
    def ticket(self) -> str:
        return f"{self.job.id}-{self.tickets}"

    @property
    def dataset(self) -> str | None:
        name = self.job.options.get("dataset")
        return name if isinstance(name, str) else None

    @property
    def blobs(self) -> list[Blob]:
        held = [*self.uploads.values(), *(self.result.with_parts if self.result else ())]
        return held + (self.steps.blobs if self.steps else [])

    def step_ticket(self, number: int) -> str:
        assert self.steps
        return f"{self.job.id}-{number}-{self.steps.later[number].tickets}"

    @property
    def open_tickets(self) -> dict[str, bool]:
        """The tickets that count, and whether a worker has claimed each."""
        if self.job.status.is_final:
            return {}
        if not self.steps:
            return {self.ticket: self.job.status is Status.RUNNING}
        return {
            self.step_ticket(number): step.running
            for number, step in enumerate(self.steps.later)
            if step.tickets and not step.output
        }

    def runs_under(self, ticket: str) -> bool:
        return self.open_tickets.get(ticket, False)
