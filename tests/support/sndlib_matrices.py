"""Demand matrices in the two forms of SNDlib's dynamic traffic."""


def _routers(matrix):
    return sorted({"a", *(end for pair in matrix for end in pair)})


def xml_matrix(matrix, **meta):
    facts = "".join(f"<{key}>{value}</{key}>" for key, value in meta.items())
    nodes = "".join(f'<node id="{name}"/>' for name in _routers(matrix))
    demands = "".join(
        f'<demand id="{a}_{b}"><source>{a}</source><target>{b}</target>'
        f"<demandValue> {mbps} </demandValue></demand>\n"
        for (a, b), mbps in matrix.items()
    )
    return (
        '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network" version="1.0">\n'
        f"<meta>{facts}</meta>\n"
        f"<networkStructure><nodes>{nodes}</nodes><links></links></networkStructure>\n"
        f"<demands>\n{demands}</demands>\n</network>"
    )


def native_matrix(matrix, **meta):
    sections = {
        "META": [f"{key} = {value}" for key, value in meta.items()],
        "NODES": [f"{name} ( 1.0 2.0 )" for name in _routers(matrix)],
        "LINKS": [],
        "DEMANDS": [f"{a}_{b} ( {a} {b} ) 1 {mbps} UNLIMITED" for (a, b), mbps in matrix.items()],
    }
    return "?SNDlib native format; type: network; version: 1.0\n# network made-up\n" + "".join(
        f"\n# {name} SECTION\n{name} (\n" + "".join(f"  {line}\n" for line in lines) + ")\n"
        for name, lines in sections.items()
    )
