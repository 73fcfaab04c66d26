"""The `set` tables of `[model.hecras]`, as slots in the geometry's text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from thalweg.models.named.edits import EDIT_KEYS, Edit, folded, names_in, picked, replaced
from thalweg.models.named.hecras.geometry import BASE, WIDTH, Geometry, Node, Place, station_number
from thalweg.models.running.run import Setup
from thalweg.models.settings.section import Section
from thalweg.models.writing.fields import Field, FixedField, FormatField
from thalweg.models.writing.templates import Slot

_NODE_KEYS = ("river", "reach", "station", "between")
_AREA_KEYS = ("flow_area", "land_cover", "region")
_TABLE_FIELD = FixedField(WIDTH, exponents=False, point=False)
_LEVEE_FIELD = FormatField.parse(".3f")
_AREA_FIELD = FormatField.parse(".6g")


class Settings:
    """`layer` gives the n of each class in the land-cover layer, which the geometry's tables override."""

    def __init__(
        self,
        entries: Sequence[Section],
        setup: Setup,
        geometry: Geometry,
        layer: Callable[[], Mapping[str, float | None]],
    ) -> None:
        self.geometry, self._layer = geometry, layer
        self.is_2d = False
        for entry in entries:
            _check_keys(entry)
        self._add_missing_rows(entries)
        self.slots: list[tuple[int, int, Slot]] = []
        for entry in entries:
            edit, before = Edit.read(entry, setup), len(self.slots)
            with entry.blame():
                for place, original, field in (*self._in_nodes(entry, edit), *self._in_areas(entry)):
                    slot = edit.slot(original, field, self.geometry.where(place))
                    self.slots.append((place.start, place.end, slot))
            if len(self.slots) == before:
                fix = "In 2D, give flow_area, land_cover or region." * bool(geometry.flow_areas)
                raise entry.error("", f"{geometry.source.name} has no such {entry.text('field')} there", fix)

    def _in_nodes(self, entry: Section, edit: Edit) -> Iterator[tuple[Place, str, Field]]:
        geometry, what = self.geometry, _field(entry)
        for node in [] if _has(entry, _AREA_KEYS) else chosen_nodes(entry, geometry):
            places = _places_in(node, what, entry, geometry)
            if not places and "station" in entry:
                raise entry.error("station", f"{node} has no such {what}")
            for place in places:
                original = geometry.text(place)
                if what == "levee" and not original.strip() and edit.operation != "value":
                    original = repr(geometry.ground_at_levee(node, place))
                yield place, original, _LEVEE_FIELD if what == "levee" else _TABLE_FIELD

    def _in_areas(self, entry: Section) -> Iterator[tuple[Place, str, Field]]:
        geometry = self.geometry
        places = [place for _, _, place in self._cover_rows(entry) if place]
        if "flow_area" in entry or _is_everything(entry):
            lacking = f"{geometry.source.name} has no 2D flow area"
            places += map(
                geometry.flow_areas.__getitem__, picked(entry, "flow_area", geometry.flow_areas, lacking)
            )
        for place in places:
            self.is_2d = True
            yield place, geometry.text(place), _AREA_FIELD

    def _classes(self) -> dict[str, float | None]:
        """Every land-cover class, with the n that it has outside the regions."""
        classes = {folded(name): (name, n) for name, n in self._layer().items()}
        for region, table in self.geometry.cover_tables():
            for name, place in table.rows.items():
                own = self.geometry.roughness(place) if region == BASE else None
                classes[folded(name)] = name, own or classes.get(folded(name), (name, None))[1]
        return dict(classes.values())

    def _cover_rows(self, entry: Section) -> Iterator[tuple[int, str, Place | None]]:
        """Each chosen class in each chosen table, by the table's position, and its n there if it has one."""
        geometry, is_everything = self.geometry, _is_everything(entry) and bool(self.geometry.flow_areas)
        if not (is_everything or _has(entry, ("land_cover", "region"))):
            return
        tables, classes, name = geometry.cover_tables(), self._classes(), geometry.source.name
        regions = [region for region, _ in tables if region != BASE]
        wanted = picked(entry, "region", regions, f"{name} has no region") if "region" in entry else {BASE}
        covers = picked(entry, "land_cover", classes, f"{name} and its land-cover layer have no class")
        named = set(map(folded, names_in(entry, "land_cover")))
        for position, (region, table) in enumerate(tables):
            own = {folded(cover): place for cover, place in table.rows.items() if geometry.roughness(place)}
            for cover in sorted(covers):
                place = own.get(folded(cover))
                # A class without any n, such as NoData, is left to the flow area's default.
                is_settable = place or classes[cover] or folded(cover) in named
                if (region in wanted and is_settable) or (is_everything and place):
                    yield position, cover, place

    def _add_missing_rows(self, entries: Sequence[Section]) -> None:
        """A class that a table leaves to the one below gets a row there, with the n that it had."""
        missing: dict[int, dict[str, float]] = {}
        for entry in entries:
            with entry.blame():
                gaps = [(position, cover) for position, cover, place in self._cover_rows(entry) if not place]
            classes = self._classes() if gaps else {}
            for position, cover in gaps:
                if not classes[cover] and "value" not in entry:
                    raise entry.error("land_cover", f"{cover!r} has no n yet", "Give it one, with value.")
                missing.setdefault(position, {})[cover] = classes[cover] or 1.0
        if not missing:
            return
        tables, changes = self.geometry.cover_tables(), []
        newline = "\r\n" if "\r\n" in self.geometry.source.text[:1000] else "\n"
        for position, rows in missing.items():
            table = tables[position][1]
            blanks = {folded(cover): place for cover, place in table.rows.items()}
            added = [f"{newline}{cover},{n:.6g}" for cover, n in rows.items() if folded(cover) not in blanks]
            count = int(self.geometry.text(table.count).partition(",")[0]) + len(added)
            changes += [(*blanks[folded(c)][:2], f"{n:.6g}") for c, n in rows.items() if folded(c) in blanks]
            changes += [(*table.count[:2], str(count)), (table.end, table.end, "".join(added))]
        self.geometry = Geometry(replaced(self.geometry.source, changes))


def _has(entry: Section, keys: Sequence[str]) -> bool:
    return any(key in entry for key in keys)


def _field(entry: Section) -> str:
    return entry.choice("field", ("manning", "weir", "levee"))


def _check_keys(entry: Section) -> None:
    what = _field(entry)
    if what == "manning" and _has(entry, _AREA_KEYS):
        entry.allow("field", *_AREA_KEYS, "part", *EDIT_KEYS)
        entry.choice("part", ["all"], "all")
        if "flow_area" in entry:
            entry.one_of(*_AREA_KEYS)
    else:
        own_keys = {"manning": ("part", *_AREA_KEYS), "weir": ("points",), "levee": ("part",)}[what]
        entry.allow("field", *_NODE_KEYS, *own_keys, *EDIT_KEYS)


def _is_everything(entry: Section) -> bool:
    is_anywhere = _field(entry) == "manning" and not _has(entry, (*_NODE_KEYS, *_AREA_KEYS))
    return is_anywhere and str(entry.table.get("part")).casefold() == "all"


def chosen_nodes(section: Section, geometry: Geometry) -> list[Node]:
    """By `river`, `reach`, and `station` or `between`. A key that is left out means all."""
    nodes, name = geometry.nodes, geometry.source.name
    for key in ("river", "reach"):
        chosen = picked(section, key, [getattr(node, key) for node in nodes], f"{name} has no {key}")
        nodes = [node for node in nodes if getattr(node, key) in chosen]
    if not _has(section, ("station", "between")):
        return nodes
    if section.one_of("station", "between") == "station":
        with section.blame():
            return [geometry.at_station(nodes, station) for station in names_in(section, "station")]
    ends = [number for text in names_in(section, "between") if (number := station_number(text)) is not None]
    if len(ends) != 2:
        raise section.error("between", "must be two river stations", "Write between = [9.5, 10.4].")
    numbers = [station_number(node.station) for node in nodes]
    return [
        node for node, x in zip(nodes, numbers, strict=True) if x is not None and min(ends) <= x <= max(ends)
    ]


def _places_in(node: Node, what: str, entry: Section, geometry: Geometry) -> list[Place]:
    if what == "weir":
        if not all(type(point) is int and point >= 1 for point in entry.items("points")):
            raise entry.error("points", "must list positions on the crest, counted from 1")
        return geometry.weir(node, entry.items("points"))
    if what == "levee":
        return geometry.levee(node, entry.choice("part", ("left", "right", "all"), "all"))
    if type(entry.table.get("part")) is int:
        return geometry.manning(node, entry.integer("part", least=1))
    return geometry.manning(node, entry.choice("part", ("left", "channel", "right", "all")))
