"""Small Open-PSA models, random trees, and two independent ways to quantify them: brute force and SCRAM."""

import itertools
import math
import subprocess
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from bayes_ccf.formulas import systems
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.formats.open_psa.reader import parse_model
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import Document
from bayes_ccf.trees.quantify import quantify
from tests.support import tool


def tag(element, /, *children, **attributes):
    """Numbers become <float>, and bare words <event>."""
    written = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    inner = [
        f'<float value="{float(c)!r}"/>' if not isinstance(c, str) else c if "<" in c else f'<event name="{c}"/>'
        for c in children
    ]
    return f"<{element}{written}>{''.join(inner)}</{element}>"


def gate(name, formula, **attributes):
    return tag("define-gate", formula, name=name, **attributes)


def event(name, *expression, **attributes):
    return tag("define-basic-event", *expression, name=name, **attributes)


def events(**chances):
    return "\n".join(event(name, chance) for name, chance in chances.items())


def ccf_group(name, model, members, total, factors):
    """`factors` maps levels to expressions."""
    listed = [tag("factor", value, level=level) for level, value in factors.items()]
    named = tag("members", *(tag("basic-event", name=member) for member in members))
    return tag("define-CCF-group", named, tag("distribution", total), tag("factors", *listed), name=name, model=model)


def xml(*definitions, outside=""):
    """The definitions start on line 2, one to a line."""
    lines = "\n".join(definitions)
    return f'<opsa-mef><define-fault-tree name="T">\n{lines}\n</define-fault-tree>{outside}</opsa-mef>'


def model_of(*texts):
    return parse_model([Document(f"tree{index or ''}.xml", text.encode()) for index, text in enumerate(texts)])


def run(text, groups=(), tops=(), draws=None, cut_sets=10, mission_time=None, **seen):
    tree = compile_tree(model_of(text), tops, groups, assessment=Assessment(**seen), mission_time=mission_time)
    return quantify(tree, groups, seed=1, draws=draws, cut_sets=cut_sets)


def group_of(name, members, q, **more):
    """From Q_1..Q_m, or from draws of them."""
    q = np.atleast_2d(q)
    total = q @ [math.comb(len(members) - 1, k) for k in range(len(members))]
    exactly, at_means = systems.exactly_from_basic(q), systems.exactly_from_basic(q.mean(axis=0))
    return Group(name, tuple(members), exactly, total, at_means, **more)


def scram(folder, text, *options):
    (folder / "model.xml").write_text(text)
    command = [tool("scram"), "model.xml", "--probability", "1", "--ccf", "1", "-o", "report.xml", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return ElementTree.parse(folder / "report.xml").getroot()


def scram_tops(report):
    return {top.get("name"): float(top.get("probability")) for top in report.iter("sum-of-products")}


_TRUTH = {
    "and": lambda args, _: args.all(axis=0),
    "or": lambda args, _: args.any(axis=0),
    "atleast": lambda args, least: args.sum(axis=0) >= least,
    "nand": lambda args, _: ~args.all(axis=0),
    "nor": lambda args, _: ~args.any(axis=0),
    "not": lambda args, _: ~args[0],
    "xor": lambda args, _: args[0] != args[1],
    "iff": lambda args, _: args[0] == args[1],
    "imply": lambda args, _: ~args[0] | args[1],
    "cardinality": lambda args, least: (args.sum(axis=0) >= least) & (args.sum(axis=0) <= least + 1),
}
COHERENT = ("and", "or", "atleast")
IN_SCRAM = (*COHERENT, *COHERENT, "nand", "nor", "not", "xor")
EVERY_KIND = (*COHERENT, *_TRUTH)


@dataclass
class RandomTree:
    """`groups` maps a name to its members and Q_1..Q_m. The last of the `gates` is the top."""

    chances: dict
    groups: dict
    gates: dict

    @classmethod
    def make(cls, seed, kinds):
        rng = np.random.default_rng(seed)
        chances = {f"E{i}": 10 ** rng.uniform(-5, -0.3) for i in range(4)}
        groups = {
            name: ([f"{name}{i}" for i in range(size)], 10 ** (rng.uniform(-4, -1.5) - rng.uniform(0, 2, size)))
            for name, size in (("A", rng.integers(2, 5)), ("B", rng.integers(2, 4)))
        }
        unused = [*chances, *(member for members, _ in groups.values() for member in members)]
        names, gates = list(unused), {}
        rng.shuffle(unused)
        del unused[0]
        while len(unused) > 1:
            kind = str(rng.choice(kinds))
            size = {"not": 1, "xor": 2, "iff": 2, "imply": 2}.get(kind, rng.integers(3, 5))
            args, unused = unused[: max(size - 1, 2)][:size], unused[min(max(size - 1, 2), size) :]
            args += [str(name) for name in rng.permutation(names) if name not in args][: size - len(args)]
            name = f"G{len(gates)}"
            gates[name] = (kind, int(rng.integers(2, max(size, 3))), args)
            names.append(name)
            unused.append(name)
        return cls(chances, groups, gates)

    @property
    def components(self):
        return [*self.chances, *(member for members, _ in self.groups.values() for member in members)]

    def text(self, *more):
        """With no further definitions, the members are bare basic events."""
        bounds = {"atleast": lambda k: {"min": k}, "cardinality": lambda k: {"min": k, "max": k + 1}}
        gates = [
            gate(name, tag(kind, *args, **(bounds[kind](least) if kind in bounds else {})))
            for name, (kind, least, args) in self.gates.items()
        ]
        members = more or [event(name) for name in self.components if name not in self.chances]
        return xml(*gates, events(**self.chances), *members)

    def bound(self):
        return [group_of(name, members, q) for name, (members, q) in self.groups.items()]

    def states(self, groups=None):
        """Every state of the components, and its probability, from the 2^m - 1 events of each group in turn.

        Other `groups` may stand in for the tree's. A member that is None is outside the tree.
        """
        bit = {name: 1 << index for index, name in enumerate(self.components)}
        causes = [(bit[name], chance) for name, chance in self.chances.items()]
        for members, q in (groups or self.groups).values():
            for size, chance in enumerate(q, 1):
                hits = itertools.combinations(members, size)
                causes += [(sum(bit.get(member, 0) for member in hit), chance) for hit in hits]
        numbers = np.arange(1 << len(bit))
        weights = (numbers == 0).astype(float)
        for hit, chance in causes:
            weights = weights * (1 - chance) + np.bincount(numbers | hit, weights * chance, len(numbers))
        return {name: numbers & mask > 0 for name, mask in bit.items()}, weights

    def top(self, states, **forced):
        values = states | {name: np.full_like(states[name], state) for name, state in forced.items()}
        for name, (kind, least, args) in self.gates.items():
            values[name] = _TRUTH[kind](np.array([values[arg] for arg in args]), least)
        return values[name]
