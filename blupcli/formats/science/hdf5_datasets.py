"""Pick the datasets of an HDF5 file. None that lies in another file is ever opened, so none can be written to."""

import posixpath
from typing import Any

import h5py

from blupcli.errors import InputError

MAX_LINKS = 16  # Soft links in a row, as in the library.
MAX_LISTED = 5


def pick(file: Any, paths: tuple[str, ...]) -> list[Any]:
    """Return the datasets at these paths, each once, or else the one that holds most of the file's numbers."""
    if not paths:
        return [_main(file)]
    datasets = list(dict.fromkeys(_found(file, path, MAX_LINKS) for path in paths))
    for dataset in datasets:
        if reason := _reason_to_leave(dataset):
            raise InputError(f"--dataset {dataset.name}: {reason}")
    return datasets


def _found(group: Any, path: str, links_left: int) -> Any:
    """Follow a path one link at a time. h5py would go on into another file."""
    here = group.file if path.startswith("/") else group
    for name in (name for name in path.split("/") if name not in ("", ".")):
        link = here.get(name, getlink=True) if isinstance(here, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise InputError(f"--dataset {path}: it lies in {link.filename}; denoise that file")
        if link is None or not links_left:
            raise InputError(f"--dataset {path}: there is none; {_largest(_measurements(group.file))}")
        here = _found(here, link.path, links_left - 1) if isinstance(link, h5py.SoftLink) else here[name]
    return here


def _reason_to_leave(dataset: Any) -> str:
    """Say why a dataset is not to be denoised. The answer is empty for a measurement."""
    if not isinstance(dataset, h5py.Dataset):
        return f"it is a group; {_largest(_measurements(dataset.file))}"
    if elsewhere := _other_files(dataset):
        return f"its values lie in {elsewhere[0]}; denoise that file"
    if dataset.dtype.kind not in "fiu" or not dataset.shape or not dataset.size:
        return "it is no array of real numbers; name another"
    if h5py.check_enum_dtype(dataset.dtype) or {"flag_values", "flag_masks"} & set(dataset.attrs):
        return "its numbers are labels; name another"
    if dataset.is_scale:
        return "it is an axis; name another"
    filters = dataset.id.get_create_plist()
    codes = [filters.get_filter(index)[0] for index in range(filters.get_nfilters())]
    if lacking := [code for code in codes if not h5py.h5z.filter_avail(code)]:
        return f"it needs HDF5's filter {lacking[0]}; set HDF5_PLUGIN_PATH to a folder that has it, or use h5repack"
    return ""


def _other_files(dataset: Any) -> list[str]:
    """List the files that hold a virtual dataset's values, or its external storage."""
    layout = dataset.id.get_create_plist()
    if layout.get_layout() == h5py.h5d.VIRTUAL:
        sources = [layout.get_virtual_filename(index) for index in range(layout.get_virtual_count())]
        return ["other datasets" if name == "." else name for name in sources] or ["no file"]
    return [name for name, *_ in dataset.external or []]


def _datasets(file: Any) -> list[Any]:
    found: list[Any] = []
    file.visititems(lambda _, item: found.append(item) if isinstance(item, h5py.Dataset) else None)
    return found


def _measurements(file: Any) -> list[Any]:
    """List the numeric arrays in the file itself that are no coordinates, from the largest down."""
    own = [one for one in _datasets(file) if not _other_files(one) and one.dtype.kind in "fiu" and one.shape]
    coordinates = set()
    for dataset in own:
        for names in (dataset.attrs.get(key) for key in ("coordinates", "bounds")):  # By the CF conventions.
            text = names.decode(errors="replace") if isinstance(names, bytes) else str(names)
            coordinates |= {posixpath.join(dataset.parent.name, name) for name in text.split()}
    return sorted((one for one in own if not one.is_scale and one.name not in coordinates), key=lambda one: -one.size)


def _main(file: Any) -> Any:
    datasets = _measurements(file)
    elsewhere = [name for dataset in _datasets(file) for name in _other_files(dataset)]
    file.visititems_links(lambda _, link: elsewhere.append(link.filename) if hasattr(link, "filename") else None)
    if elsewhere:  # What is here may be only the mask of a detector whose frames are there.
        raise InputError(
            f"some of its data lies in {elsewhere[0]}; denoise that, or add --dataset; {_largest(datasets)}"
        )
    if not datasets or 2 * datasets[0].size <= sum(dataset.size for dataset in datasets):
        raise InputError(f"no dataset holds most of its numbers; name one with --dataset; {_largest(datasets)}")
    if reason := _reason_to_leave(datasets[0]):
        raise InputError(f"its largest dataset is {datasets[0].name}, but {reason} with --dataset")
    return datasets[0]


def _largest(datasets: list[Any]) -> str:
    listed = [f"{one.name} ({'×'.join(map(str, one.shape))})" for one in datasets[:MAX_LISTED]]
    return f"its largest are {', '.join(listed)}" if listed else "it has no array of numbers of its own"
