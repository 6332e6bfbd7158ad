"""Which encoding a file's bytes are in."""

from __future__ import annotations

import codecs
import os
import re
from contextlib import suppress

# Each code page with what its text looks like, less the ASCII. Those that little else can pass for come first.
_CODE_PAGES = (
    ("cp932", "Japanese (Shift JIS)", r"(?=.*[\u3041-\u30ff])[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e ]+"),
    (
        "cp1251",
        "Cyrillic (Windows-1251)",
        r"(?: |[\u0400-\u042f\u0490]?[\u0430-\u045f\u0491]+\b|[\u0400-\u042f]+\b|[№°«»])+",
    ),
    ("euc_kr", "Korean (code page 949)", r"[\uac00-\ud7a3 ]+"),
    ("gbk", "Chinese (GBK)", r"[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e ]+"),
)


def decoded(raw: bytes) -> tuple[str, str]:
    """The text, and what was assumed about it if its encoding is not certain."""
    head = raw[:2000]
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    with suppress(UnicodeDecodeError):
        return raw.decode(encoding), ""
    mended = raw.decode("utf-8", errors="replace")
    if 3 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")):
        return mended, "UTF-8 with damaged characters"
    # In western languages accents stand alone or in twos. Other scripts make whole words of such bytes.
    for page, name, look in _CODE_PAGES if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][@-\xfc]){2}", raw) else ():
        with suppress(UnicodeDecodeError):
            text = raw.decode(page)
            words = dict.fromkeys(re.findall(r"[^\x00-\x7f]{1,40}", text[:100000]))
            if re.fullmatch(look, " ".join(words)):
                return text, name
    if os.name == "nt":
        return raw.decode("mbcs", errors="replace"), "this computer's code page"
    return raw.decode("cp1252", errors="replace"), "Western (Windows-1252)"
