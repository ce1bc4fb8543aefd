import pytest

from logss.system import machine

GIB = 2**30


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": GIB}),
        (
            "0::/system.slice/logss.service",
            {
                "system.slice/logss.service/cpu.max": "100000 100000",
                "system.slice/logss.service/memory.max": "max",
                "system.slice/cpu.max": "max 100000",
                "system.slice/memory.max": GIB,
            },
        ),
        (
            "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f\n0::/",
            {
                "cpu/cpu.cfs_quota_us": 100000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": GIB,
            },
        ),
    ],
    ids=["a container", "a systemd unit", "version 1"],
)
def test_limits_of_control_groups_count(tmp_path, membership, files):
    for name, content in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert machine.cores(tmp_path, tmp_path / "membership") == 1
    assert machine.memory_bytes(tmp_path, tmp_path / "membership") == GIB


def test_no_limit_leaves_the_whole_machine(tmp_path):
    whole = [size(tmp_path, tmp_path / "none") for size in (machine.cores, machine.memory_bytes)]
    (tmp_path / "membership").write_text("1:cpu:/\n0::/\n")
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu" / "cpu.cfs_quota_us").write_text("-1\n")
    (tmp_path / "cpu" / "cpu.cfs_period_us").write_text("100000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert machine.cores(tmp_path, tmp_path / "membership") == whole[0] >= 1
    assert machine.memory_bytes(tmp_path, tmp_path / "membership") == whole[1] > GIB
