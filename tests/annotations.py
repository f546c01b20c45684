"""TextGrids and ELAN files for tests, written without the package's own writers."""

from pathlib import Path


def write(path, text="", encoding="utf-8"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(text.encode(encoding))


def textgrid(path, length, tiers, encoding="utf-8"):
    """Write the short form. `tiers` maps a name to (start, end, text), and the gaps are filled."""
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', 0, length, "<exists>"]
    lines.append(len(tiers))
    for name, own in tiers.items():
        full, reached = [], 0
        for start, end, text in [*own, (length, length, "")]:
            full += [(reached, start, "")] * (start > reached) + [(start, end, text)] * (
                end > start
            )
            reached = end
        lines += ['"IntervalTier"', f'"{name}"', 0, length, len(full)]
        lines += [value for start, end, text in full for value in (start, end, f'"{text}"')]
    write(path, "\n".join(map(str, lines)), encoding)


def elan(path, media, tiers, more=""):
    """`media` maps a link to its offset, and `tiers` a name to (start, end, text), all in ms.

    The annotations are numbered from a1, and `more` is the XML of further tiers.
    """
    slots, body = [], ""
    for name, own in tiers.items():
        body += f'<TIER TIER_ID="{name}" LINGUISTIC_TYPE_REF="top">'
        for start, end, text in own:
            slots += [start, end]
            body += aligned(len(slots) // 2, len(slots) - 1, len(slots), text)
        body += "</TIER>"
    links = "".join(
        f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///old/{Path(name).name}" MIME_TYPE="audio/*" '
        f'RELATIVE_MEDIA_URL="{name}" TIME_ORIGIN="{offset}"/>'
        for name, offset in media.items()
    )
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="ts{number}"'
        + f' TIME_VALUE="{time}"' * (time is not None)
        + "/>"
        for number, time in enumerate(slots, 1)
    )
    write(
        path,
        f"""<ANNOTATION_DOCUMENT AUTHOR="" DATE="2020-01-01T00:00:00Z" VERSION="3.0">
        <LICENSE>CC BY</LICENSE><HEADER>{links}<PROPERTY>x</PROPERTY></HEADER>
        <TIME_ORDER>{order}</TIME_ORDER>{body}{more}
        <LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="top"/>
        <LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="note" CONSTRAINTS="Symbolic_Association"/>
        <CONSTRAINT STEREOTYPE="Symbolic_Association"/></ANNOTATION_DOCUMENT>""",
    )


def aligned(number, first_slot, last_slot, text):
    return (
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{number}" '
        f'TIME_SLOT_REF1="ts{first_slot}" TIME_SLOT_REF2="ts{last_slot}">'
        f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
    )


def referring_tier(name, parent, texts, participant=""):
    """Give the XML of a tier whose `texts` refer to annotations by their numbers."""
    body = "".join(
        f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{name}{number}" ANNOTATION_REF="a{number}">'
        f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>"
        for number, text in texts.items()
    )
    return (
        f'<TIER TIER_ID="{name}" PARENT_REF="{parent}" PARTICIPANT="{participant}" '
        f'LINGUISTIC_TYPE_REF="note">{body}</TIER>'
    )
