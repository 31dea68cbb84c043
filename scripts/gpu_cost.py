"""Count what a sweep's program would ask of an A100. It needs no GPU, and it times nothing.

    pip install --no-deps jax-cuda13-pjrt==V jax-cuda13-plugin==V    # V is jax's version
    JAX_PLATFORMS=cpu python scripts/gpu_cost.py [--members 1024] [--kernels 10]

CUDA 13's ptxas and libdevice must be installed too. XLA compiles the scan that `JaxEngine` queues,
and this reads the result.

- Each kernel and each copy is a launch. A sort is one.
- A kernel moves the bytes of its operands and its result, or of just the part that it slices,
  gathers or updates.
- Its arithmetic is one operation for each element of each instruction, and four for a division or
  a special function. A multiply-add is two. Indexing is free, and so is work that XLA repeats
  within a kernel.
- A kernel is charged its launch, and the longer of its traffic's and its arithmetic's times.
- The host waits at each `conditional`, and at each turn of a loop whose length XLA does not know.

The L2 cache and CUDA graphs are left out.
"""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import jax
from jax.experimental import topologies

from axojax.engines.interface import SCAN_STEPS
from axojax.engines.jax.program import batched_steps
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.model.point import make_point
from axojax.model.state import select

LAUNCH_US, SYNC_US, GB_PER_S = 2.5, 15, 1085  # The last is 70 % of the A100's 1,555.
GIGAOPS_PER_S = 0.7 * 108 * 64 * 1.41  # Likewise, of one operation in each lane's cycle.
POINT = make_point({}, grid_ms=1000)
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
INDEXING = (
    "broadcast",
    "slice",
    "dynamic-slice",
    "transpose",
    "reshape",
    "copy",
    "iota",
    "real",
    "imag",
)
SLOW = ("divide", "remainder", "rsqrt", "sqrt", "sine", "cosine", "log", "exponential-minus-one")
UPDATE_OPERAND = {"dynamic-update-slice": 1, "scatter": 2}


@dataclass
class Instruction:
    name: str
    opcode: str
    nbytes: int
    elements: int  # Of its first array.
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
    operations: float = 0

    @property
    def ms(self) -> float:
        working = max(self.nbytes / GB_PER_S, self.operations / GIGAOPS_PER_S) / 1e6
        return (self.launches * LAUNCH_US + self.syncs * SYNC_US) / 1e3 + working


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
            elements = math.prod(map(int, re.findall(r"\d+", arrays[0][1]))) if arrays else 0
            current[name] = Instruction(name, opcode, nbytes, elements, names, attributes)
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


def operations(
    module: dict[str, Computation], kernel: Computation, one: Instruction, members: int
) -> float:
    if one.opcode in BOOKKEEPING + INDEXING:
        return 0
    if one.opcode not in ("reduce", "reduce-window", "sort", "scatter"):
        return one.elements * (4 if one.opcode in SLOW else 1)
    body = module[one.calls("to_apply")[0]]
    each = max(1, sum(part.opcode not in BOOKKEEPING for part in body.values()))
    if one.opcode == "reduce-window":
        window = re.search(r"size=([\dx]+)", one.attributes)[1]
        return each * one.elements * math.prod(map(int, window.split("x")))
    if one.opcode == "sort":  # Bitonic, along a member's own row, with a swap for each operand.
        stages = math.ceil(math.log2(one.elements / members))
        return (each + 2 * len(one.operands)) * members * 2**stages * stages * (stages + 1) / 4
    return each * kernel[one.operands[-1 if one.opcode == "scatter" else 0]].elements


def costs(module: dict[str, Computation], name: str, times: float, members: int) -> Iterator[Cost]:
    for one in module[name].values():
        label = f"{one.name} {' '.join(re.findall(r'op_name=.([^ ]*?). ', one.attributes))}"
        if one.opcode == "while":
            known = re.search(r'"known_trip_count":\{"n":"(\d+)"', one.attributes)
            if not known:  # It turns at least once, and then the counts are lower bounds.
                print(f"The turns of {label} are not in the program.", file=sys.stderr)
                yield Cost(label, syncs=2 * times)
            yield from costs(
                module, one.calls("body")[0], times * int(known[1] if known else 1), members
            )
        elif one.opcode == "conditional":
            yield Cost(label, syncs=times)
            for branch in one.calls("branch_computations", "true_computation", "false_computation"):
                yield from costs(module, branch, times, members)
        elif one.opcode in ("call", "async-start"):
            yield from costs(module, one.calls("to_apply", "calls")[0], times, members)
        elif one.opcode not in BOOKKEEPING:
            if one.opcode == "fusion":
                kernel = module[one.calls("calls")[0]]
            else:
                kernel = {
                    n: replace(module[name][n], opcode="parameter", operands=[])
                    for n in one.operands
                }
                kernel[one.name] = one
            inputs = (part for part in kernel.values() if part.opcode == "parameter")
            moved = sum(bytes_read(kernel, part) for part in inputs)
            moved += bytes_written(kernel, list(kernel.values())[-1])
            work = sum(operations(module, kernel, part, members) for part in kernel.values())
            yield Cost(label, times, nbytes=times * moved, operations=times * work)


def compile_step(members: int) -> jax.stages.Compiled:
    model = build_model(POINT, POINT.capacity, for_cpu=False)
    state = select(first_states(POINT, [0]), 0)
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
    wanted = jax.ShapeDtypeStruct((members,), "int32", sharding=sharding)
    lowered = jax.jit(batched_steps(model)).lower(*shapes, wanted)
    return lowered.compile({"xla_gpu_autotune_level": 0})  # Autotuning needs the card.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--members", type=int, default=1024)
    parser.add_argument("--kernels", type=int, default=10, help="list the costliest so many")
    parser.add_argument("--keep", type=Path, help="a file for the compiled program's text")
    arguments = parser.parse_args()
    try:
        text = compile_step(arguments.members).as_text()
    except (RuntimeError, NotImplementedError) as error:
        sys.exit(f"Could not compile for a GPU: {error}\n\n{__doc__}")
    if arguments.keep:
        arguments.keep.write_text(text)
    calls = POINT.steps.per_second / SCAN_STEPS
    found = list(costs(*read_module(text), calls, arguments.members))
    launches, syncs, nbytes, work, each_ms = (
        sum(getattr(cost, name) for cost in found)
        for name in ("launches", "syncs", "nbytes", "operations", "ms")
    )
    print(f"{arguments.members:,} members, per simulated second, with jax {jax.__version__}:")
    print(f"{launches:8.0f} launches, at {LAUNCH_US} µs")
    print(f"{syncs:8.0f} host syncs, at {SYNC_US} µs")
    print(f"{nbytes / 1e6:8.0f} MB, at {GB_PER_S} GB/s")
    print(f"{work / 1e9:8.1f} billion operations, at {GIGAOPS_PER_S:.0f} billion a second")
    print(f"{each_ms:8.2f} ms in all, so the batch's 20 h take {each_ms * 1.2:.1f} min")
    for cost in sorted(found, key=lambda cost: -cost.ms)[: arguments.kernels]:
        print(
            f"{cost.ms / each_ms:5.1%} {cost.launches:4.0f}× {cost.nbytes / 1e6:5.0f} MB "
            f"{cost.operations / 1e6:6.0f} M  {cost.what}"
        )


if __name__ == "__main__":
    main()
