"""Makes a refusal's fix from its printed text alone, as a user would."""

import copy
import re

import yaml


def tried_fixes(problem):
    """The text of each fix that is said to have been tried, in order."""
    return [part for part in problem.fix.split("; or ") if "(tried" in part]


def with_fix(spec, fix):
    """`spec` is a dict, and stays as it is."""
    spec = copy.deepcopy(spec)
    removed = re.search(r": remove ([\w.]+(?: and [\w.]+)*)", fix)
    for key in removed[1].split(" and ") if removed else ():
        section, name = key.split(".")
        del spec[section][name]
    settings = re.findall(r"(?:set|and) `([^`]+)`(?: under ([\w.\[\]]+))?", fix)
    assert removed or settings, fix
    for line, place in settings:
        inside = spec
        for section in filter(None, place.split(".")):
            if entry := re.fullmatch(r"(\w+)\[(\d+)\]", section):
                inside = inside[entry[1]][int(entry[2]) - 1]
                continue
            inside[section] = inside.get(section) or {}
            inside = inside[section]
        inside.update(yaml.load(line, yaml.BaseLoader))
    return spec
