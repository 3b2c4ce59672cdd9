"""A time-out for firmware on the host, whose virtual clock stands still while it hangs."""


def time_limited(command, cpu_seconds):
    return ["sh", "-c", f'ulimit -t {cpu_seconds}; exec "$@"', "sh", *map(str, command)]
