"""``logss serve`` with its libraries imported once for all tests, rather than once a process.

The supervisor, the API and the workers are the product's, each in its own process. Only their
birth differs: they fork from a process that has done the imports, which are nine tenths of the
cost of a start. Tests of start-up itself use a plain ``Service``, or the command.
Jobs can also be held in mid-solve, so that a test need not race with a long one.
"""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
import traceback

from benchmarks.service import Service, until

_PR_SET_NAME = 15
_MID_SOLVE = 0.2

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["pytest", "tests.preloaded", __name__])


class ForkedService(Service):
    def _spawn(self, command, environment, log):
        if sys.platform != "linux":
            return super()._spawn(command, environment, log)
        self._gate = log.with_name("gate")
        process = _forks.Process(target=_serve, args=(command[3:], environment, log, self._gate))
        process.start()
        return _Supervisor(process)

    def hold_solving(self, data):
        """Submit a job, and return its id in mid-solve. There all jobs wait for ``release``."""
        self._gate.touch()
        job_id = self.post(data).json()["id"]
        until(lambda: self.job(job_id)["progress"]["fraction"] > _MID_SOLVE)
        return job_id

    def release(self):
        self._gate.unlink(missing_ok=True)


class _Supervisor:
    """As much of ``Popen`` as a service's users need."""

    def __init__(self, process):
        self._process, self.pid = process, process.pid
        self.kill, self.terminate = process.kill, process.terminate

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("logss serve", timeout)
        return self.poll()


def _serve(arguments, environment, log, gate):
    from app.cli import commands
    from app.service.child import PythonChild
    from worker.attempt import Attempt

    def report_and_wait(attempt, analysis, report=Attempt._report):
        report(attempt, analysis)
        while analysis.progress.fraction > _MID_SOLVE and gate.exists():
            time.sleep(0.05)
            report(attempt, analysis)

    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    _become(environment)
    PythonChild._spawn = lambda child, environment: _ForkedChild(child, environment)
    Attempt._report = report_and_wait
    sys.argv = ["logss", *arguments]
    commands.run(commands.load(arguments))


def _become(environment):
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None


class _ForkedChild:
    """As much of ``Popen`` as the supervisor needs."""

    def __init__(self, child, environment):
        self.returncode, parent = None, os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            code = 1
            try:
                _launch(child, environment, parent)
                code = 0
            except SystemExit as stop:
                code = stop.code or 0
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(code)

    def poll(self, options=os.WNOHANG):
        if self.returncode is None and (ended := os.waitpid(self.pid, options))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self):
        return self.poll(0)

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _launch(child, environment, parent):
    from app.service import launch
    from logss.system.processes import die_with

    os.setsid()
    die_with(parent)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    # Objects of the supervisor's still own these numbers, so they are emptied and not closed.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {*map(int, os.listdir("/proc/self/fd"))} - {1, 2, *child.keep_open}:  # noqa: PTH208
        os.dup2(nothing, descriptor)
    _become(environment)
    sys.argv = list(child.command[child.command.index(launch.__name__) :])
    # `Service.children` tells them apart by name, as they all have the same command line.
    ctypes.CDLL(None).prctl(_PR_SET_NAME, sys.argv[-1].rpartition(".")[2].encode())
    launch.main()
