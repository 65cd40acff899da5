"""`links`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli.options import json_option, setup_options
from ofdmfx.cli.output import say, show_json, table
from ofdmfx.cli.settings import Setup

if TYPE_CHECKING:
    from vectors.links.grid import GridLink

_COLUMNS = {
    "name": "link",
    "n": "N",
    "tones": "used tones",
    "prefixes": "prefixes",
    "sample_rate_mhz": "MS/s",
    "period": "period",
    "summary": "what it is",
}


def _described(link: "GridLink") -> dict[str, Any]:
    import numpy as np

    from vectors.config import Config, keywords

    config, grid = link.config, link.grid
    arithmetic = Config.model_fields.keys() - {"snr_db", "air"}
    values, fields = config.model_dump(mode="json", exclude=arithmetic), type(config).model_fields
    return {
        "name": config.name,
        "summary": (type(config).__doc__ or "").splitlines()[0],
        "n": grid.n,
        "tones": len(grid.tones),
        "prefixes": np.unique(grid.prefixes).tolist(),
        "sample_rate_mhz": config.sample_rate_mhz,
        "period": grid.period,
        "slot": grid.slot,
        "pilots": int(np.count_nonzero(grid.pilots)),
        "data": int(grid.data.sum()),
        "frame_us": link.frame_us,
        "settings": {
            key: {
                "value": value,
                "meaning": fields[key].description,
                "choices": keywords(fields[key].annotation),
            }
            for key, value in values.items()
        },
    }


@click.command()
@click.argument("name", metavar="[LINK]", required=False)
@setup_options
@json_option
def links(name: str | None, setup: Setup, as_json: bool) -> None:
    """List the links, or show the grid and the settings of one."""
    from ofdmfx.reports import sheets
    from vectors.links.standards import CONFIGS, create_link

    name, settings = name or setup.link, replace(setup, link=None).settings()
    if setup.preset or (setup and not name):
        raise InputError("links have settings and no presets (name one link, and use --set or --config)")
    found = [_described(create_link(each, settings)) for each in ([name] if name else CONFIGS)]
    if as_json:
        show_json(found[0] if name else {"links": found})
        return
    shown = [about | {"prefixes": ", ".join(map(str, about["prefixes"]))} for about in found]
    table(list(_COLUMNS.values()), [[about[key] for key in _COLUMNS] for about in shown], (0, 6))
    if name:
        about = found[0]
        say(f"A period has {about['pilots']:,} pilots and {about['data']:,} data tones.")
        if about["slot"]:
            say(f"An estimate must not reach across a multiple of {about['slot']} symbols.")
        say()
        table(*sheets.settings(about))
