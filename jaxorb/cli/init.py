"""`jaxorb init`."""

from pathlib import Path

from jaxorb.errors import InputError

_TEMPLATE = Path(__file__).parents[1] / "study" / "scenario" / "template.toml"


def init(path: Path = Path("scenario.toml"), /) -> None:
    """Write a commented scenario to start from.

    Parameters
    ----------
    path
        The file to write, or a folder to write scenario.toml into. An existing file is never replaced.
    """
    target = path / "scenario.toml" if path.is_dir() else path
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as stream:
            stream.write(_TEMPLATE.read_bytes())
    except OSError as error:
        fix = " Name another file: jaxorb init other.toml" if target.is_file() else ""
        raise InputError(f"Cannot write {target}: {error.strerror}.{fix}") from error
    print(f"Wrote {target}. Edit it, or fly it as it is: jaxorb run {target}")
