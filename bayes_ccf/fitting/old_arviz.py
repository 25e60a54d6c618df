"""A DataTree that ArviZ 0.23, the last for Python 3.11, takes as its own InferenceData."""

from typing import Any

import xarray as xr

from bayes_ccf.inference.backend import load


class _Group(xr.Dataset):
    """ArviZ wants a group as a Dataset. These are the ways in which code written for a DataTree asks for one."""

    __slots__ = ()

    def to_dataset(self, inherit: bool = True) -> xr.Dataset:
        return xr.Dataset(self.data_vars, self.coords, self.attrs)

    ds = dataset = property(to_dataset)


class _Paths(tuple[str, ...]):
    """A DataTree's `groups` is a tuple of paths, and an InferenceData's a method that gives names."""

    def __call__(self) -> list[str]:
        return [path[1:] for path in self if path != "/"]


class InferenceTree(xr.DataTree):
    __slots__ = ()

    @property
    def groups(self) -> _Paths:
        return _Paths(super().groups)

    def __getitem__(self, key: str) -> Any:
        node = super().__getitem__(key)
        if key not in self.children:
            return node
        group = node.to_dataset()
        return _Group(group.data_vars, group.coords, group.attrs)

    def __getattr__(self, name: str) -> Any:
        return self[name] if not name.startswith("_") and name in self.children else super().__getattr__(name)


load("arviz").InferenceData.register(InferenceTree)
