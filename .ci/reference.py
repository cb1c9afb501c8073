"""Fails on a public name that the reference does not describe.

It reads what Doxygen found, because Doxygen's own warnings pass over concepts, enumerators and whole namespaces.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

KINDS = {"namespace", "class", "struct", "union", "concept"}
MEMBERS = "sectiondef/memberdef[@prot='public']"


def undocumented(compound: ElementTree.Element) -> Iterator[str]:
    owner = compound.findtext("compoundname", "")
    if compound.get("kind") not in KINDS or compound.get("prot", "public") != "public" or owner == "std":
        return
    for element in (compound, *compound.findall(MEMBERS), *compound.findall(MEMBERS + "/enumvalue")):
        texts = (*element.findall("briefdescription"), *element.findall("detaileddescription"))
        if any(word.strip() for text in texts for word in text.itertext()):
            continue
        if "delete" in element.findtext("argsstring", "") or element.findtext("type", "").strip() in (
            "friend",
            "friend class",
        ):
            continue  # neither can be used
        place = element.find("location")  # an enumerator has none
        start = "" if place is None else f"{place.get('file')}:{place.get('line')}: "
        yield f"{start}{owner} {element.findtext('name', '')} has no doc comment"


def main() -> None:
    compounds = [
        compound
        for path in sorted(Path(sys.argv[1]).glob("*.xml"))
        for compound in ElementTree.parse(path).iter("compounddef")
    ]
    faults = [fault for compound in compounds for fault in undocumented(compound)]
    sys.exit("\n".join(faults) or (0 if compounds else "Doxygen found no names"))


if __name__ == "__main__":
    main()
