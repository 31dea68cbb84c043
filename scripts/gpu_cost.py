"""Count what a sweep's program would ask of an A100. It needs no GPU, and it times nothing.

    pip install --no-deps jax-cuda13-pjrt==V jax-cuda13-plugin==V    # V is jax's version
    JAX_PLATFORMS=cpu python scripts/gpu_cost.py [--members 1024] [--kernels 10]

CUDA 13's ptxas and libdevice must be installed too. XLA compiles the step that `JaxEngine` queues,
and this reads the result. Each kernel and each copy is a launch. A kernel moves the bytes of its
operands and its result, or of just the part that it slices, gathers or updates. The host waits at
each `conditional`, and at each turn of a loop whose length XLA does not know. Arithmetic, the L2
cache and CUDA graphs are left out, and a sort is one launch.
"""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import jax
from jax.experimental import topologies

from axojax.engines.jax.program import batched_step
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.model.point import make_point
from axojax.model.state import select

LAUNCH_US, SYNC_US, GB_PER_S = 2.5, 15, 1085  # The last is 70 % of the A100's 1,555.
A100 = {  # NVIDIA's figures for the SXM4 card of 40 GB, in XLA's GpuDeviceInfoProto.
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 40 * 2**30,
    "memory_bandwidth": 1555 * 10**9,
    **{f"{part}_version": '"13.0.0"' for part in ("driver", "runtime", "compile_time_toolkit")},
}
BOOKKEEPING = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "async-done")
UPDATE_OPERAND = {"dynamic-update-slice": 1, "scatter": 2}


@dataclass
class Instruction:
    name: str
    opcode: str
    nbytes: int
    operands: list[str]
    attributes: str

    def calls(self, *roles: str) -> list[str]:
        lists = re.findall(rf"\b(?:{'|'.join(roles)})=(\{{.*?\}}|%[\w.-]+)", self.attributes)
        return re.findall(r"%([\w.-]+)", " ".join(lists))


Computation = dict[str, Instruction]  # In order, so that the root is last.


@dataclass
class Cost:
    what: str
    launches: float = 0
    syncs: float = 0
    nbytes: float = 0


def read_module(text: str) -> tuple[dict[str, Computation], str]:
    """Its computations, and the name of its entry."""
    computations, entry, current = {}, "", {}
    for line in text.splitlines():
        if header := re.match(r"(ENTRY )?%(\S+) \(.*\{$", line):
            computations[header[2]] = current = {}
            entry = header[2] if header[1] else entry
        elif parts := re.match(r" +(?:ROOT )?%(\S+) = (.+?) ([a-z][\w-]*)\(([^)]*)\)(.*)", line):
            name, shape, opcode, operands, attributes = parts.groups()
            arrays = re.findall(r"(pred|[a-z]+\d+)\[([\d,]*)\]", shape)
            nbytes = sum(
                max(1, int(re.sub(r"\D", "", kind) or 8) // 8)
                * math.prod(int(side) for side in sides.split(",") if side)
                for kind, sides in arrays
            )
            names = re.findall(r"%([\w.-]+)", operands)
            current[name] = Instruction(name, opcode, nbytes, names, attributes)
    return computations, entry


def bytes_read(kernel: Computation, source: Instruction) -> int:
    parts = 0
    for user in (one for one in kernel.values() if source.name in one.operands):
        only_first = source.name not in user.operands[1:]
        if user.opcode == "bitcast":
            parts += bytes_read(kernel, user)
        elif only_first and user.opcode in ("slice", "dynamic-slice", "gather"):
            parts += user.nbytes
        elif not (only_first and user.opcode in UPDATE_OPERAND):
            parts += source.nbytes
    return min(parts, source.nbytes)


def bytes_written(kernel: Computation, result: Instruction) -> int:
    inputs = [kernel[name] for name in result.operands]
    if result.opcode in UPDATE_OPERAND:
        return inputs[UPDATE_OPERAND[result.opcode]].nbytes + bytes_written(kernel, inputs[0])
    if result.opcode in BOOKKEEPING and result.opcode != "constant":
        return sum(bytes_written(kernel, one) for one in inputs)
    return result.nbytes


def costs(module: dict[str, Computation], name: str, times: float) -> Iterator[Cost]:
    for one in module[name].values():
        label = f"{one.name} {' '.join(re.findall(r'op_name=.([^ ]*?). ', one.attributes))}"
        if one.opcode == "while":
            known = re.search(r'"known_trip_count":\{"n":"(\d+)"', one.attributes)
            if not known:  # It turns at least once, and then the counts are lower bounds.
                print(f"The turns of {label} are not in the program.", file=sys.stderr)
                yield Cost(label, syncs=2 * times)
            yield from costs(module, one.calls("body")[0], times * int(known[1] if known else 1))
        elif one.opcode == "conditional":
            yield Cost(label, syncs=times)
            for branch in one.calls("branch_computations", "true_computation", "false_computation"):
                yield from costs(module, branch, times)
        elif one.opcode in ("call", "async-start"):
            yield from costs(module, one.calls("to_apply", "calls")[0], times)
        elif one.opcode not in BOOKKEEPING:
            if one.opcode == "fusion":
                kernel = module[one.calls("calls")[0]]
            else:
                sizes = {operand: module[name][operand].nbytes for operand in one.operands}
                kernel = {n: Instruction(n, "parameter", size, [], "") for n, size in sizes.items()}
                kernel[one.name] = one
            inputs = (part for part in kernel.values() if part.opcode == "parameter")
            moved = sum(bytes_read(kernel, part) for part in inputs)
            moved += bytes_written(kernel, list(kernel.values())[-1])
            yield Cost(label, launches=times, nbytes=times * moved)


def compile_step(members: int) -> jax.stages.Compiled:
    point = make_point({})
    model, state = build_model(point, point.capacity), select(first_states(point, [0]), 0)
    fields = " ".join(f"{key}: {value}" for key, value in A100.items())
    target = (
        'platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-40GB" '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {fields} }}"
    )
    (device,) = topologies.get_topology_desc(
        platform="cuda", target_config=target, topology="1x1x1"
    ).devices
    sharding = jax.sharding.SingleDeviceSharding(device)
    shapes = [
        [jax.ShapeDtypeStruct((members, *a.shape), a.dtype, sharding=sharding) for a in leaves]
        for leaves in map(jax.tree.leaves, (model, state))
    ]
    lowered = jax.jit(batched_step(model)).lower(*shapes)
    return lowered.compile({"xla_gpu_autotune_level": 0})  # Autotuning needs the card.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--members", type=int, default=1024)
    parser.add_argument("--kernels", type=int, default=10, help="list the costliest so many")
    arguments = parser.parse_args()
    try:
        text = compile_step(arguments.members).as_text()
    except (RuntimeError, NotImplementedError) as error:
        sys.exit(f"Could not compile for a GPU: {error}\n\n{__doc__}")
    found = list(costs(*read_module(text), times=make_point({}).steps.per_second))
    launches, syncs = sum(cost.launches for cost in found), sum(cost.syncs for cost in found)
    megabytes = sum(cost.nbytes for cost in found) / 1e6
    each_ms = (launches * LAUNCH_US + syncs * SYNC_US) / 1e3 + megabytes / GB_PER_S
    print(f"{arguments.members:,} members, per simulated second, with jax {jax.__version__}:")
    print(f"{launches:8.0f} launches, at {LAUNCH_US} µs")
    print(f"{syncs:8.0f} host syncs, at {SYNC_US} µs")
    print(f"{megabytes:8.0f} MB, at {GB_PER_S} GB/s")
    print(f"{each_ms:8.1f} ms in all, so the batch's 20 h take {each_ms * 1.2:.1f} min")
    for cost in sorted(found, key=lambda cost: -cost.nbytes)[: arguments.kernels]:
        print(f"{cost.nbytes / 1e6:8.0f} MB {cost.nbytes / 1e6 / megabytes:4.0%}  {cost.what}")


if __name__ == "__main__":
    main()
