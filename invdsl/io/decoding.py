"""From bytes to text, for files in any encoding."""

import codecs
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

Name = TypeVar("Name")

NOT_UTF8 = "the file is not UTF-8"
_PIECE = 5_000_000
_SAMPLE = re.compile(r"[^\s,;\"]{0,12}[^\x00-\x7f][^\s,;\"]{0,12}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Likeliest first: a few short labels fit many code pages equally well.
_CODE_PAGES = (
    "cp1252 cp1250 cp1251 mac_roman cp850 cp1254 cp1253 cp1257 cp1255 cp1256 cp874 "
    "cp932 gb18030 cp949 cp950"
)


def decode(
    files: Mapping[Name, bytes], encoding: str | None
) -> dict[Name, tuple[bytes, str | None]]:
    """Each file as UTF-8, and a warning if its code page had to be guessed.

    Unicode is recognised. The other files share one code page, so that their labels agree.
    """
    texts = {name: _utf8(content) for name, content in files.items()}
    legacy = [files[name] for name, text in texts.items() if text is None]
    guessed = bool(legacy) and encoding is None
    if guessed:
        known = (text for text in texts.values() if text and not text.isascii())
        encoding = _guess(legacy, [text[:_PIECE].decode(errors="ignore") for text in known])
    decoded = {}
    for name, content in texts.items():
        note = None
        if content is None:
            text = files[name].decode(encoding or "", errors="replace")
            content = text.encode(errors="replace")
            first = re.search(r"[^\x00-\x7f]", text)
            sample = first and _SAMPLE.search(text, max(first.start() - 12, 0))
            if sample and (guessed or "\ufffd" in text):
                note = (
                    f"{NOT_UTF8}, and was read as {encoding}. If {sample[0]!r} looks "
                    'wrong, name the right one under [input]: encoding = "..."'
                )
        decoded[name] = (content.replace(codecs.BOM_UTF8, b""), note)
    return decoded


def _utf8(content: bytes) -> bytes | None:
    """Unicode text as UTF-8. A large file that is so already is checked without a copy."""
    if b"\x00" not in content[:200]:
        decoder = codecs.getincrementaldecoder("utf-8")()
        with suppress(UnicodeDecodeError):
            for start in range(0, len(content), _PIECE):
                decoder.decode(content[start : start + _PIECE], start + _PIECE >= len(content))
            return content
    text = _unicode(content)
    return None if text is None else text.encode()


def _unicode(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    start = content[:200]
    if encoding == "utf-8" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
    # A stray byte among sound characters is damage, not a code page. Its cell will be refused.
    strays = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    return text if encoding != "utf-8" or (strays <= 3 and sound >= 2 * strays) else None


def _guess(legacy: list[bytes], known: list[str]) -> str:
    from charset_normalizer.md import mess_ratio

    lines = (line for content in legacy for line in content[:_PIECE].splitlines()[:100_000])
    sample = b"\n".join(list(dict.fromkeys(line for line in lines if not line.isascii()))[:200])
    familiar = {letter for text in known for letter in set(text) if not letter.isascii()}

    def misfit(encoding: str) -> tuple[int, int, float]:
        text = sample.decode(encoding, errors="replace")
        # The labels that the Unicode files have too are the best evidence there is.
        return text.count("\ufffd"), -len(familiar & set(text)), round(mess_ratio(text, 9), 1)

    return min(_CODE_PAGES.split(), key=misfit)
