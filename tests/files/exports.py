"""Write known estimates as each exporter lays them out, and read them back."""

import re
from dataclasses import dataclass

import numpy as np
import openpyxl

from postsel.files.content import Reading
from postsel.files.estimates import read_estimates


def read_files(folder, *contents, independent=False):
    """Text is a file, and a list of sheets a workbook."""
    paths = []
    for number, content in enumerate(contents):
        paths.append(folder / f"{number}.{'txt' if isinstance(content, str) else 'xlsx'}")
        if isinstance(content, str):
            paths[-1].write_text(content, encoding="utf-8")
            continue
        book = openpyxl.Workbook()
        for rows in content:
            page = book.create_sheet()
            for row in rows:
                page.append([None if cell == "" else cell for cell in row])
        book.save(paths[-1])
    return read_estimates(paths, Reading(), independent)


@dataclass
class Known:
    """Every term in every equation; a single equation may be ""."""

    equations: list
    terms: list
    b: list
    V: list

    @property
    def pairs(self):
        return [(equation, term) for equation in self.equations for term in self.terms]

    @property
    def names(self):
        return [f"{equation}:{term}" if equation else term for equation, term in self.pairs]

    @property
    def both(self):
        return [[b, *row] for b, row in zip(self.b, self.V, strict=True)]

    @property
    def column(self):
        return [[b] for b in self.b]


def text(rows, delimiter=",", quoted='"{}"', number=repr):
    def cell(value):
        return quoted.format(value) if isinstance(value, str) else number(value)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def tabbed(rows):
    return text(rows, "\t", "{}")


def esttab(rows):
    return text(rows, quoted='="{}"', number='="{!r}"'.format)


def labelled(heads, names, rows):
    return [["", *heads], *([name, *row] for name, row in zip(names, rows, strict=True))]


def joint(k, head):
    return labelled([head, *k.names], k.names, k.both)


def vcov(k):
    return labelled(k.names, k.names, k.V)


def coef(k, head="x"):
    return labelled([head], k.names[::-1], k.column[::-1])


def data_frame(names):
    """R's make.names(unique = TRUE)."""
    made = []
    for name in names:
        name = re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")
        made.append(f"{name}.1" if name in made else name)
    return made


def headed(k, heads, rows, beneath=None):
    """estout's rows, with each equation as a heading."""
    table = [["", *heads]]
    for i, ((equation, term), row) in enumerate(zip(k.pairs, rows, strict=True)):
        if equation and term == k.terms[0]:
            table.append([equation, *[""] * len(heads)])
        table.append([term, *row])
        if beneath:
            table.append(["", beneath(k.V[i][i] ** 0.5)])
    return table


def putexcel(k, head, rows, repeat=False):
    """With equations in a row and a column of their own."""
    if not k.equations[0]:
        return labelled([*head, *k.names], k.names, rows)
    equations = [eq if repeat or term == k.terms[0] else "" for eq, term in k.pairs]
    terms = [term for _, term in k.pairs]
    return [
        ["", "", *[""] * len(head), *equations],
        ["", "", *head, *terms],
        *([eq, term, *row] for eq, term, row in zip(equations, terms, rows, strict=True)),
    ]


def triangle(k, lower):
    size = range(len(k.b))
    rows = [[k.V[i][j] if i == j or (j < i) == lower else "" for j in size] for i in size]
    return labelled(["b", *k.names], k.names, ([b, *r] for b, r in zip(k.b, rows, strict=True)))


def by_outcome(k):
    if not k.equations[0]:
        return coef(k)
    return labelled(k.equations, k.terms, np.reshape(k.b, (len(k.equations), -1)).T.tolist())


def made_up(k):
    return [f"V{i + 1}" for i in range(len(k.b))]


def r_table(k):
    rows = [k.b, np.sqrt(np.diag(k.V)).tolist(), [0] * len(k.b)]
    return labelled(k.names, ["b", "se", "eform"], rows)


def starred(k):
    rows = [[f"{b!r}{'*' * (i % 4)}"] for i, b in enumerate(k.b)]
    return [["", "(1)"], *headed(k, ["y1"], rows, "({:.3f})".format), ["N", 240]]


LAYOUTS = {
    "write.csv": lambda k: [text(joint(k, "estimate"))],
    "write.csv, cbind(b, V)": lambda k: [text(joint(k, "b"))],
    "write.csv, cbind(coef(), vcov())": lambda k: [text(joint(k, ""))],
    "write.csv, estimates last": lambda k: [
        text(labelled([*k.names, "b"], k.names, ([*row[1:], row[0]] for row in k.both)))
    ],
    "write.csv, untitled estimates last": lambda k: [
        text(labelled([*k.names, ""], k.names, ([*row[1:], row[0]] for row in k.both)))
    ],
    "write.table, untitled": lambda k: [text([["", *k.names], *joint(k, "")[1:]], "\t")],
    "write.csv2": lambda k: [text(joint(k, "b"), ";", number=lambda x: repr(x).replace(".", ","))],
    "write.table": lambda k: [text([["b", *k.names], *joint(k, "b")[1:]], " ")],
    "data.frame": lambda k: [text(labelled(data_frame(["b", *k.names]), k.names, k.both))],
    "no row names": lambda k: [text([["b", *k.names], *k.both])],
    "two files": lambda k: [text(coef(k)), text(vcov(k))],
    "two files, a column of terms": lambda k: [
        text([["term", "estimate"], *coef(k)[1:]]),
        text(vcov(k)),
    ],
    "two files, unnamed columns": lambda k: [
        text(coef(k)),
        text(labelled(made_up(k), k.names, k.V)),
    ],
    "a column for each outcome": lambda k: [text(by_outcome(k)), text(vcov(k))],
    "one below the other": lambda k: [text(coef(k) + vcov(k))],
    "first row": lambda k: [text(labelled(k.names, ["y1", *k.names], [k.b, *k.V]))],
    "rbind(coef(), vcov())": lambda k: [text(labelled(k.names, ["", *k.names], [k.b, *k.V]))],
    "r(table)": lambda k: [text(r_table(k)), text(vcov(k))],
    "lower triangle": lambda k: [text(triangle(k, lower=True))],
    "upper triangle": lambda k: [text(triangle(k, lower=False))],
    "mat2txt": lambda k: [tabbed([["Joint estimates"], *joint(k, "y1"), ["Simulated"]])],
    "mat2txt, appended": lambda k: [tabbed(labelled(k.names, ["y1"], [k.b]) + vcov(k))],
    "estout": lambda k: [tabbed(headed(k, ["b/se"], k.column, float) + headed(k, k.names, k.V))],
    "esttab matrix()": lambda k: [esttab([["", "out"], *headed(k, ["y1", *k.names], k.both)])],
    "esttab, with stars": lambda k: [esttab(starred(k)), esttab(headed(k, k.names, k.V))],
    "putexcel": lambda k: [[putexcel(k, ["y1"], k.both)]],
    "putexcel, equations repeated": lambda k: [[putexcel(k, ["y1"], k.both, repeat=True)]],
    "putexcel, equation:name": lambda k: [[joint(k, "y1")]],
    "putexcel, two sheets": lambda k: [[labelled(k.names, ["y1"], [k.b]), putexcel(k, [], k.V)]],
}
