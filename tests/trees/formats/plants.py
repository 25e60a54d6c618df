"""Small made-up plants, written in each format and solved by brute force."""

import itertools
import json
import math
from dataclasses import dataclass, field

import numpy as np

from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.quantify import quantify
from tests.tree_support import event, gate, tag, xml

ODD_NAMES = ("P-1/2.A", "104", "V(3)_é", "2OO3", "K#7", "a:b", "X+Y")
BEI_HEAD = "*Saphire 8.2.9\nPLANT =\n* Name, FdT, UdC, UdT, UdValue, Prob, Lambda, Tau, Mission, Init, PF\n"


def points(model, tops=(), groups=(), **options):
    tree = compile_tree(model, tops, groups, progress=False, **options)
    return {name: top.point for name, top in quantify(tree, groups, seed=1, details=False).tops.items()}


def write(folder, files):
    """The paths of the files, which are given as texts by name."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return [folder / name for name in files]


def read(folder, files, events=None):
    table = write(folder, {"events.csv": events})[0] if events else None
    return read_model(write(folder, files), table)


def bei_row(name, value, kind="1", init="", flag="", uncertainty=", , 0", rate=0, hours=0, frequency_unit=""):
    probability = 1 if kind == "3" else value
    cells = [name, kind, uncertainty, probability, rate, 0, hours, init, flag, 0, value, frequency_unit, "RANDOM", "CD"]
    return " , ".join(map(str, cells)) + " , PLANT\n"


@dataclass
class Plant:
    """`systems` maps a fault tree to its gates, the top last. A gate is how many inputs it needs, and those inputs.

    `event_trees` maps a name to its frequency and its sequences. A slash negates an input, or marks a success.
    """

    chances: dict
    systems: dict
    event_trees: dict
    common_cause: tuple = ()
    process_flags: dict = field(default_factory=dict)

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        chances = {name: float(f"{10 ** rng.uniform(-4, -0.3):.5e}") for name in ODD_NAMES}
        systems = {}
        for system in ("S1", "S2", "S3"):
            gates = {}
            for name in (f"{system}-G1", f"{system}-G2", system):
                inputs = [*list(gates)[-1:], *map(str, rng.choice(ODD_NAMES, rng.integers(2, 4), replace=False))]
                needed = int(rng.integers(1, len(inputs) + 1))
                gates[name] = (needed, [f"/{word}" if rng.random() < 0.15 else word for word in inputs])
            systems[system] = gates
        event_trees = {"TRIP": (2.5, [["S1", "S2"], ["S1", "/S2", "S3"]]), "LEAK": (3e-3, [["/S1", "S3"], ["S2"]])}
        return cls(chances, systems, event_trees)

    @property
    def gates(self):
        return {name: written for gates in self.systems.values() for name, written in gates.items()}

    def states(self):
        """Each state of the events, with those of the gates, and its probability."""
        for failed in itertools.product((False, True), repeat=len(self.chances)):
            state = dict(zip(self.chances, failed))
            weight = math.prod(chance if state[name] else 1 - chance for name, chance in self.chances.items())
            for name, (needed, inputs) in self.gates.items():
                state[name] = sum(holds(word, state) for word in inputs) >= needed
            yield state, weight

    def by_brute_force(self):
        values = {}
        states = list(self.states())
        for tree, (frequency, sequences) in self.event_trees.items():
            for number, path in enumerate(sequences, 1):
                chance = sum(weight for state, weight in states if all(holds(word, state) for word in path))
                values[f"{tree}.{number}"] = frequency * chance
        return values

    def open_psa(self):
        safe = {name: f"E{number}" for number, name in enumerate(self.chances)}

        def formula(word):
            return tag("not", formula(word[1:])) if word[0] == "/" else safe.get(word, word)

        gates = [gate(name, tag("atleast", *map(formula, inputs), min=k)) for name, (k, inputs) in self.gates.items()]
        outside = ""
        for tree, (frequency, sequences) in self.event_trees.items():
            ends = [tag("define-sequence", name=f"{tree}.{number}") for number in range(1, len(sequences) + 1)]
            steps = [[tag("collect-formula", formula(word)) for word in path] for path in sequences]
            paths = [
                tag("path", *path, tag("sequence", name=f"{tree}.{n}"), state=n) for n, path in enumerate(steps, 1)
            ]
            start = tag("initial-state", tag("fork", *paths, functional_event="F"))
            outside += tag("define-initiating-event", frequency, name=f"IE-{tree}", event_tree=tree)
            outside += tag("define-event-tree", tag("define-functional-event", name="F"), *ends, start, name=tree)
        events = [event(safe[name], chance) for name, chance in self.chances.items()]
        return {"plant.xml": xml(*gates, *events, outside=outside)}

    def saphsolve(self, **flags):
        """`flags` maps an event tree to the values that differ in its file."""
        return {
            f"{tree}.JSInp": json.dumps(self.json(tree, flags.get(tree, {})), indent=1) for tree in self.event_trees
        }

    def json(self, tree, flags):
        frequency, sequences = self.event_trees[tree]
        stand_ins = dict.fromkeys(self.systems, 0.25)
        values = {"<TRUE>": 1.0, "<PASS>": 1.0, f"IE-{tree}": frequency} | self.chances | stand_ins | flags
        ids = {name: number for number, name in enumerate(values, 10)}
        tree_ids = {name: number for number, name in enumerate(self.systems, 1)}
        content = {
            "header": {"eventtree": {"name": tree, "initevent": ids[f"IE-{tree}"]}},
            "sysgatelist": [
                {"name": name, "id": tree_ids[name], "gateid": len(gates), "eventid": ids[name]}
                | {"gatet": self.process_flags.get(name, " ")}
                for name, gates in self.systems.items()
            ],
            "faulttreelist": [
                {"ftheader": {"ftid": tree_ids[name]}, "gatelist": _json_gates(gates, ids)}
                for name, gates in self.systems.items()
            ],
            "sequencelist": [
                {"seqid": number, "logiclist": [2**18 + 2**31 * (w[0] == "/") + tree_ids[w.lstrip("/")] for w in path]}
                for number, path in enumerate(sequences, 1)
            ],
            "eventlist": [
                {"id": str(ids[name]), "name": name, "value": value}
                | {"calctype": "R" if name in self.common_cause else "1"}
                for name, value in values.items()
            ],
        }
        return {"version": "1.0", "saphiresolveinput": content}

    def mar_d(self):
        files = dict.fromkeys(("FTL", "SQL", "SQA"), "") | {"BEI": BEI_HEAD, "ETA": "PLANT=\n* Name, Init Event\n"}
        for system, gates in self.systems.items():
            lines = [
                f"{name}  {_saphire_type(k, inputs)}  {inputs[0]}\n{name}  CONT  {' '.join(inputs[1:])}\n"
                for name, (k, inputs) in reversed(gates.items())
            ]
            files["FTL"] += f"PLANT, {system} =\n{''.join(lines)}^EOS\n"
            files["BEI"] += bei_row(system, 0.25, "S", flag=self.process_flags.get(system, ""))
        files["BEI"] += "".join(bei_row(name, chance) for name, chance in self.chances.items())
        for tree, (frequency, sequences) in self.event_trees.items():
            files["BEI"] += bei_row(f"IE-{tree}", frequency, "N", "I", frequency_unit="Y")
            files["ETA"] += f"{tree}, IE-{tree}, {tree}, PLANT\n"
            files["SQA"] += f"PLANT, {tree},RANDOM/CD\n=\n* Name, End State Name, MinCut\n"
            for number, path in enumerate(sequences, 1):
                files["SQL"] += f"PLANT, {tree}, {number}=\n{' '.join(path)} .\n^EOS\n"
                files["SQA"] += f"{number} , STATE-{number} , ------E----\n"
            files["SQA"] += "^EOS\n"
        return {f"Subs/PLANT.{ending}": text for ending, text in files.items()}

    def ftrex(self):
        gates = self.gates
        for tree, (_, sequences) in self.event_trees.items():
            gates |= {f"{tree}.{n}": (len(path) + 1, [f"IE-{tree}", *path]) for n, path in enumerate(sequences, 1)}
        lines = ["**CHAR32"]
        for name, (k, inputs) in gates.items():
            words = [f"-{word[1:]}" if word[0] == "/" else word for word in inputs]
            kind = "+" if k == 1 else "*" if k == len(inputs) else k
            lines += [f"{name} {kind} {words[0]}", f"         {' '.join(words[1:])}"]
        lines += ["ENDTREE", f"PROCESS {' '.join(list(gates)[len(self.gates) :])}", "IMPORT"]
        lines += [f"   {chance:E} {name}" for name, chance in self.chances.items()]
        lines += [f"   {frequency:E} IE-{tree} I" for tree, (frequency, _) in self.event_trees.items()]
        return {"plant.ftp": "\r\n".join([*lines, "LIMIT 1.0E-12", "*XEQ", ""])}

    def event_table(self):
        rows = [f"{name},{chance}," for name, chance in self.chances.items()]
        rows += [f"IE-{tree},{frequency},yes" for tree, (frequency, _) in self.event_trees.items()]
        return "\n".join(["name,probability,initiator", *rows, ""])

    def cut_set_list(self):
        """Each state in which a sequence occurs is one set, with the events that work negated."""
        lines = [", Fault Tree/CS#, Prob./Freq., Total %, Cut Sets"]
        for tree, (frequency, sequences) in self.event_trees.items():
            for number, path in enumerate(sequences, 1):
                rows = [(state, w * frequency) for state, w in self.states() if all(holds(x, state) for x in path)]
                if rows:
                    lines.append(f"{tree}.{number}, {sum(w for _, w in rows):.3E}, 100%, {len(rows)} cut sets")
                for rank, (state, value) in enumerate(rows, 1):
                    words = [name if state[name] else f"/{name}" for name in self.chances]
                    lines.append(f"{rank}, {value:.3E}, 1%, IE-{tree},  {',  '.join(words)}")
        return {"sets.txt": "\n".join(lines)}


def holds(word, state):
    return not state[word[1:]] if word[0] == "/" else state[word]


def _saphire_type(needed, inputs):
    return "OR" if needed == 1 else "AND" if needed == len(inputs) else f"{needed}/{len(inputs)}"


def _json_gates(gates, event_ids):
    gate_ids = {name: number for number, name in enumerate(gates, 1)}
    records = []
    for name, (needed, inputs) in gates.items():
        record = {"gateid": gate_ids[name], "gatetype": _saphire_type(needed, inputs).lower(), "numinputs": len(inputs)}
        for word in inputs:
            kind, ids = ("gate", gate_ids) if word.lstrip("/") in gates else ("event", event_ids)
            record.setdefault(f"{'comp' if word[0] == '/' else ''}{kind}input", []).append(ids[word.lstrip("/")])
        records.append(record)
    return records


def pumps():
    """Two pumps with a rolled-up CCF event, and a valve."""
    chances = {"MDP-FS-A": 0.01, "MDP-FS-B": 0.01, "MDP-CF-FS": 5e-4, "VALVE": 0.002}
    feed = {"BOTH": (2, ["MDP-FS-A", "MDP-FS-B"]), "FEED": (1, ["BOTH", "MDP-CF-FS"])}
    systems = {"FEED": feed, "BLEED": {"BLEED": (1, ["VALVE", "MDP-CF-FS"])}}
    event_trees = {"TRIP": (2.0, [["FEED", "BLEED"], ["FEED", "/BLEED"]]), "FLOOD": (0.1, [["FEED"]])}
    return Plant(chances, systems, event_trees, ("MDP-CF-FS",))
