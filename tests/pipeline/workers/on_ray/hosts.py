"""Two hosts made of Linux namespaces, joined only to each other. Each has its own /tmp and its own processes."""

import contextlib
import itertools
import os
import secrets
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import psutil
from support import ROOT, wait_for

LAB = Path("/run/lab")  # all that the hosts share
ADDRESSES = {"head": "10.78.0.1", "worker": "10.78.0.2"}

# Prints the name in each query, and answers that there is no such name.
NAME_SERVER = """
import socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 53))
print("up")
while True:
    query, asker = server.recvfrom(512)
    labels, at = [], 12
    while query[at]:
        labels.append(query[at + 1 : at + 1 + query[at]].decode())
        at += 1 + query[at]
    print(".".join(labels))
    server.sendto(query[:2] + bytes([0x81, 0x83]) + query[4:], asker)
"""
_numbers = itertools.count()


def prepare():
    isolated = os.getpid() == 1 and [name for _, name in socket.if_nameindex()] == ["lo"]
    assert isolated, "Run these tests with `make test-cluster`, which cuts them off from the network."
    subprocess.run(["mount", "-t", "tmpfs", "lab", LAB.parent], check=True)
    (LAB / "bin").mkdir(parents=True)
    names = [f"{address} {name}\n" for name, address in ADDRESSES.items()]
    (LAB / "hosts").write_text("".join(["127.0.0.1 localhost\n", *names]))
    (LAB / "resolv.conf").write_text("nameserver 127.0.0.1\n")
    add_program(
        "ray", f'[ "$1" = start ] && set -- "$@" --node-ip-address="$(hostname -i)"\nexec {sys.prefix}/bin/ray "$@"'
    )


def add_program(name, script):
    (LAB / "bin" / name).write_text(f"#!/bin/bash\n{script}\n")
    (LAB / "bin" / name).chmod(0o755)


class Command:
    def __init__(self, arguments):
        self._log = LAB / f"{next(_numbers)}.log"
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    @property
    def said(self):
        return self._log.read_text()

    def says(self, words, seconds=180):
        with contextlib.suppress(AssertionError):
            wait_for(lambda: words in self.said or self.popen.poll() is not None, seconds)
        assert words in self.said, self.said

    def finish(self, status=0, seconds=300):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(seconds)
        assert self.popen.returncode == status, f"status {self.popen.returncode}: {self.said}"
        return self.said


class Host:
    def __init__(self, name, token):
        self.name, self.address = name, ADDRESSES[name]
        self._environment = {
            "HOME": "/tmp/home",
            "PATH": f"{LAB}/bin:{sys.prefix}/bin:/usr/bin:/usr/sbin",
            "PYTHONPATH": ROOT / "tests/pipeline/workers/on_ray/host_site",
            "NUMBA_CACHE_DIR": LAB / "cache",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": token,
            "RAY_USAGE_STATS_ENABLED": 0,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": f"http://{ADDRESSES['head']}:5000",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
        } | {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        # The code may lie under /tmp, so it is held elsewhere while that is replaced.
        kept = {LAB / f"kept{index}": shlex.quote(str(path)) for index, path in enumerate([ROOT, sys.prefix])}
        steps = [
            f"hostname {name}; ip link set lo up",
            *(f"mount --bind {LAB}/{file} /etc/{file}" for file in ("hosts", "resolv.conf")),
            *(f"mkdir -p {hold}; mount --bind {path} {hold}" for hold, path in kept.items()),
            "mount -t tmpfs tmp /tmp; mount -t tmpfs shm /dev/shm; mkdir /tmp/home /tmp/study",
            *(f"mkdir -p {path}; mount --bind {hold} {path}" for hold, path in kept.items()),
            "echo up; sleep infinity & wait",
        ]
        namespaces = ["--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        self._machine = Command(["unshare", *namespaces, "bash", "-ec", "\n".join(steps)])
        self._machine.says("up\n")
        (self.init,) = psutil.Process(self._machine.popen.pid).children()
        self._name_server = self.start(f"exec python -u -c {shlex.quote(NAME_SERVER)}")
        self._name_server.says("up\n")

    def start(self, script, **more_environment):
        enter = ["nsenter", f"--target={self.init.pid}", "--net", "--uts", "--pid", "--mount", "--wdns=/tmp/study"]
        variables = [f"{name}={value}" for name, value in (self._environment | more_environment).items()]
        return Command([*enter, "env", "-i", *variables, "bash", "-c", script])

    def run(self, script, status=0, **more_environment):
        return self.start(script, **more_environment).finish(status)

    def path(self, name):
        """From outside, of a file in the folder that its commands run in."""
        return Path(f"/proc/{self.init.pid}/root/tmp/study", name)

    def attempts_to_reach_outside(self):
        """Packets that found no route, and names looked up other than the hosts' own."""
        counters = map(str.split, self.run("nstat -asz IpOutNoRoutes Ip6OutNoRoutes").splitlines()[1:])
        names = set(self._name_server.said.split()[1:])
        unrouted = [f"{count} {counter}" for counter, count, _ in counters if int(count)]
        return unrouted + [name for name in names if name.rpartition(".")[2] not in ADDRESSES]

    def switch_off(self):
        self.init.kill()  # the kernel then ends every process of the host
        self._machine.popen.wait()


@contextlib.contextmanager
def two_hosts():
    with contextlib.ExitStack() as stack:
        token, hosts = secrets.token_hex(32), []
        for name in ADDRESSES:
            hosts.append(Host(name, token))
            stack.callback(hosts[-1].switch_off)
        head, worker = hosts
        link = f"ip link add eth0 netns {head.init.pid} type veth peer name eth0 netns {worker.init.pid}"
        subprocess.run(link.split(), check=True)
        for host in hosts:
            host.run(f"ip addr add {host.address}/24 dev eth0 && ip link set eth0 up")
        yield head, worker
        attempts = {host.name: host.attempts_to_reach_outside() for host in hosts}
        assert not any(attempts.values()), attempts


def cut_link(one, other):
    """Packets go to a hardware address that nobody has, and vanish without an error."""
    for host, peer in ((one, other), (other, one)):
        host.run(f"ip neigh replace {peer.address} lladdr 02:00:00:00:00:01 nud permanent dev eth0")
