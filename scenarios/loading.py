"""From a study file or a built-in name to a checked `Study`."""

from collections import Counter
from collections.abc import Mapping
from itertools import cycle
from os import PathLike
from pathlib import Path
from zoneinfo import ZoneInfo

from lecosim.community.battery import Battery
from lecosim.community.errors import InputError
from lecosim.community.feeders import BUILT_IN_NETWORKS, TYPICAL_FEEDER, typical_feeder
from lecosim.community.members import Community, Member
from lecosim.community.network import Network
from lecosim.scenarios.document import override, read_document
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.series import SeriesReader
from lecosim.scenarios.spec import StudySpec
from lecosim.scenarios.study import Study
from lecosim.scenarios.text import read_text
from lecosim.scenarios.timeline import lay_out
from lecosim.scenarios.validation import UNNAMED, member_place, validate


def load_study(
    source: str | PathLike[str],
    settings: Mapping[str, object] | None = None,
    findings: Findings | None = None,
    *,
    allow_short: bool = False,
) -> Study:
    """Read and check a study, with dotted `settings` in place of its own.

    One `InputError` lists all its problems, after any that the caller has already put in `findings`.
    With `allow_short`, lists that end within the first day set the study's `horizon_steps`.
    """
    document, folder, findings = read_document(source), Path(source).parent, findings or Findings()
    override(document, settings or {}, findings)
    spec = validate(document, findings)
    _check_batteries(spec, findings)
    network = _network(spec, folder, findings)
    members = _members(spec, network, findings)
    reader = SeriesReader(folder, ZoneInfo(spec.timezone), spec.tariff.currency, findings)
    days, series, horizon_steps = lay_out(spec, reader, findings, allow_short)
    findings.raise_problems()
    assert network is not None

    buses = [member.bus for member in members]
    placed = [member.resolved(bus) for member, bus in zip(spec.members, buses, strict=True)]
    network_files = [folder / spec.network.file] if spec.network.file else []
    return Study(
        spec=spec.model_copy(update={"start": days[0].date, "members": placed}),
        community=Community(members, network.loss_model(buses)),
        network=network,
        days=tuple(days),
        series=series,
        notes=findings.notes,
        sources=(Path(source), *network_files, *reader.paths),
        horizon_steps=horizon_steps,
    )


def _check_batteries(spec: StudySpec, findings: Findings) -> None:
    for index, member in enumerate(spec.members):
        place, battery = f"{member_place(index, member.name)}.battery", member.battery
        if not battery or findings.has_problem_at(f"{place}.min_soc"):
            continue
        if battery.final_soc is not None and battery.final_soc < battery.min_soc:
            remedy = "Raise it, or lower min_soc."
            findings.problem(
                f"{place}.final_soc", f"{battery.final_soc:g} is below min_soc, {battery.min_soc:g}. {remedy}"
            )


def _network(spec: StudySpec, folder: Path, findings: Findings) -> Network | None:
    if spec.network.file:
        with findings.at("network.file"):
            if spec.network.name:
                raise InputError("the network has both a file and a name. Keep one, such as network = {file = ...}.")
            text = read_text(folder / spec.network.file)
            try:
                network = Network.from_json(text)
            except InputError as error:
                raise InputError(f"{spec.network.file}: {error}") from None
            if dropped := ", ".join(f"{count} {table}" for table, count in network.dropped.items()):
                findings.note("network.file", f"only the members draw or feed power; left out are its {dropped}.")
            return network
    if findings.has_problem_at("network"):
        return None
    if spec.network.name:
        return BUILT_IN_NETWORKS[spec.network.name]()
    findings.note("network", f"none is given, so the default is used: {TYPICAL_FEEDER}.")
    return typical_feeder(len(spec.members))


def _members(spec: StudySpec, network: Network | None, findings: Findings) -> tuple[Member, ...]:
    for name, count in Counter(member.name for member in spec.members).items():
        if count > 1 and name != UNNAMED:
            findings.problem(f"members.{name}", f"{count} members have this name. Give each its own.")
    if network is None:
        return ()
    places = [f"{member_place(index, member.name)}.bus" for index, member in enumerate(spec.members)]
    buses: dict[int, int] = {}
    for index, member in enumerate(spec.members):
        with findings.at(places[index]):
            if member.bus is not None:
                buses[index] = network.find_bus(member.bus)
            elif spec.network.file:
                findings.note(places[index], "none is given, so the next free bus of the lowest voltage is taken.")
    candidates, taken = network.customer_buses, set(buses.values())
    free = cycle([bus for bus in candidates if bus not in taken] or candidates)
    return tuple(
        Member(
            name=member.name,
            bus=buses[index] if index in buses else next(free),
            power_factor=member.power_factor,
            battery=member.battery.build() if member.battery else Battery(),
        )
        for index, member in enumerate(spec.members)
    )
