"""Decodes a text file into blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator

from logss.ingest.budget import Budget
from logss.ingest.formats.source import Source, decoding, unsupported
from solver import InputError

BLOCK_BYTES = 2**22
HEAD_BYTES, LONGEST_HEAD = 2**17, 2**22
_LONGEST_LINE = 2**23
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class TextFile:
    """``encoding`` and ``guessed`` tell how the latest pass decoded the file."""

    def __init__(self, source: Source, encoding: str | None, budget: Budget) -> None:
        self._source, self._given, self._budget = source, encoding, budget
        self.encoding, self.guessed, self.fraction = "utf-8", False, 0.0

    def head(self, lines: int) -> str:
        """At least ``lines`` lines, unless they take megabytes."""
        blocks, size = [], 0
        for block in self.blocks(min(BLOCK_BYTES, HEAD_BYTES)):
            blocks.append(block)
            lines, size = lines - block.count("\n"), size + len(block)
            if lines <= 0 or size >= LONGEST_HEAD:
                break
        return "".join(blocks).lstrip("\ufeff")

    def blocks(self, size: int | None = None) -> Iterator[str]:
        """The text with plain line ends, cut between rows about every ``size`` bytes."""
        field, rest = self._source.field, ""
        for text, last in self._decoded(size or BLOCK_BYTES):
            rest += text
            cut = len(rest) if last else _row_end(rest)
            if len(rest) - cut > _LONGEST_LINE:
                raise InputError(
                    f"`{field}` has a line of over {_LONGEST_LINE:,} characters. Send a table "
                    "with one row on each line.",
                    field=field,
                )
            if cut:
                yield rest[:cut]
                rest = rest[cut:]

    def _decoded(self, block: int) -> Iterator[tuple[str, bool]]:
        field, size, total = self._source.field, self._source.path.stat().st_size, 0
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        with self._source.open() as (stream, file):
            with decoding(field):
                data = stream.read(block)
            encoding, guessed = _marked(data) or self._given or "utf-8", False
            decoder = codecs.getincrementaldecoder(encoding)()
            while data:
                total += len(data)
                self._budget.claim_bytes(self._source, total)
                self._budget.unpacking(len(data))
                with decoding(field):
                    following = stream.read(block)
                try:
                    text = decoder.decode(data, not following)
                except UnicodeError:
                    if self._given or encoding != "utf-8":
                        raise InputError(
                            f"`{field}` is not valid {encoding}. Set `encoding` to its "
                            "character set, or save it as UTF-8.",
                            field="encoding",
                        ) from None
                    data = decoder.getstate()[0] + data
                    encoding, guessed = _code_page(data), True
                    errors = "surrogateescape" if encoding == "utf-8" else "replace"
                    decoder = codecs.getincrementaldecoder(encoding)(errors)
                    text = decoder.decode(data, not following)
                if guessed:
                    text = _STRAY_BYTE.sub(_as_western, text)
                if "\0" in text:
                    raise unsupported(field, "of an unknown format, or is text with zero bytes")
                self.encoding, self.guessed = encoding, guessed
                self.fraction = min(file.tell() / size, 1) if following else 1
                yield newlines.decode(text, not following), not following
                data = following


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """The likeliest legacy code page. It decides only how names are spelled."""
    stray = len(_STRAY_BYTE.findall(text := data.decode(errors="surrogateescape")))
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * stray:
        return "utf-8"  # with a few bytes of something else
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][^\n,;\t]{0,60}", data)))
    sample = b"\n".join(words[:200])
    # Western text has its accents between plain letters; other scripts come in runs.
    if b"\0" in data or not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer  # slow to import, and rarely needed

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp850"]
    pages += ["cp932", "gb18030", "cp949", "big5"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _row_end(text: str) -> int:
    """The position after the last line end that is not inside quotes; 0 if there is none."""
    last = end = text.rfind("\n") + 1
    quotes = text.count('"', 0, end) if '"' in text else 0
    for _ in range(1000):
        if quotes % 2 == 0:
            return end or last
        previous = text.rfind("\n", 0, end - 1) + 1
        quotes -= text.count('"', previous, end)
        end = previous
    return last  # a lone quote, as in 5" pipe
