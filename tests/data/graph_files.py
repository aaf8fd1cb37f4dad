"""Small valid files of each graph format, and damaged copies of them."""

import io
import random
import re
import zipfile

import openpyxl

GML = """Creator "me" # a comment
graph [ directed 1
  node [ id 1 label "A &amp; B" graphics [ x 1.5 ] ] node [ id 2 label "Köln" ] node [ id 3 ]
  edge [ source 1 target 2 Weight 1e-05 year 2001 cost 7 ]
  edge [ source 2 target 3 year 2002 cost 8 ]
]"""
GRAPHML = """<?xml version="1.0"?><!-- a comment -->
<graphml xmlns:y="y"><key id="w" for="edge" attr.name="WEIGHT"><default>2</default></key>
<key id="n" for="node" attr.name="name"/><graph edgedefault="directed">
<node id="n0"><data key="n">a</data></node>
<node id="n1"><data key="g"><y:ShapeNode><y:NodeLabel>b</y:NodeLabel></y:ShapeNode></data>
  <graph><node id="c"/></graph></node>
<edge source="n0" target="n1"><data key="w">1.500</data></edge>
<edge source="n1" target="c" directed="false"/>
</graph></graphml>"""
GEXF = """<gexf><graph mode="dynamic" defaultedgetype="directed">
<attributes class="edge"><attribute id="0" title="Weight"/></attributes>
<nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c" start="3"/></nodes>
<edges><edge source="0" target="1" weight="2"><spells>
  <spell start="1" end="3"/><spell start="4" end="5"/></spells></edge>
<edge source="1" target="0" start="1" end="3"><attvalues>
  <attvalue for="0" value="5" end="2"/><attvalue for="0" value="6" start="2"/></attvalues></edge>
<edge source="1" target="2"/><edge source="0" target="0" timestamps="&lt;[1, 4]&gt;"/>
</edges></graph></gexf>"""
PAJEK = """% a comment
*Network n\n*Vertices 3\n1 "a b" 0.1 0.2 box\n2 c
*Arcs :1 "likes"\n1 2 2.5 c Blue\n*Edges\n2 3 c Red\n*Arcslist\n3 1\n*Matrix\n0 0 4\n0 0 0\n0 0 0
*Partition p\n*Vertices 3\n1\n2\n1
"""
UCINET = """DL N=3 NM=2\nFORMAT = FULLMATRIX DIAGONAL ABSENT\nLABELS:\n"a b",n\ndata
LEVEL LABELS:\none two\nDATA:\n1 0\n0 2\n0 0\n\n3 0\n0 0\n4 0\n"""
UCINET_LIST = "dl nr=2, nc=2, format=edgelist2\nlabels embedded\ndata:\na x 2\nb a\n"
JSON_LINES = """{"From": "a", "To": 12345678901234567890, "date": "2024-01-31", "tags": [1]}

{"To": "a", "From": "\\u00e9", "date": "2024-02-01", "more": {"x": null}}
"""
TEXTS = [GML, GRAPHML, GEXF, PAJEK, UCINET, UCINET_LIST, JSON_LINES]

_STRAYS = [
    *'[]{}<>"*:=,-!#%\n\0é²',
    *("", "0", "-1", "9" * 30, "1e999", "nan", "&#0;", "&#xD800;", "\\ud800", "[1-*]", "1_0"),
]


def damaged(text, generator: random.Random):
    words = re.findall(r"\w+|\W", text)
    for _ in range(generator.randint(1, 3)):
        at, other = (generator.randrange(len(words)) for _ in range(2))
        values = [index for index, word in enumerate(words) if word.isdigit()]
        at = generator.choice(values) if values and generator.random() < 0.4 else at
        new = generator.choice(
            [[generator.choice(_STRAYS)], words[other : other + 8], words[other]]
        )
        words[at : at + generator.choice([0, 1, 1, 1, 6])] = new or [""]
    return "".join(words)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_part_changed(content, change, part="xl/worksheets/sheet1.xml"):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if name == part else old.read(name))
    return file.getvalue()
