# shellcheck shell=bash
# Measures the CPU time and memory of processes, and prints the results. Scratch files go to $WORK.

fail() {
    echo "error: $*" >&2
    exit 2
}

# need PROGRAM PACKAGE
need() {
    command -v "$1" >/dev/null || fail "$1 is missing: install the package $2"
}

calculate() {
    awk "BEGIN { print ($1) }"
}

# The line whose first number is the median.
median() {
    sort -g | awk '{ lines[NR] = $0 } END { print lines[int((NR + 1) / 2)] }'
}

# row WHAT VALUE UNIT [COMPARISON TARGET]
row() {
    local verdict=
    if (($# > 3)); then
        verdict=holds
        if [[ $(calculate "$2 $4 $5") != 1 ]]; then
            verdict=MISSED
            touch "$WORK/missed"
        fi
    fi
    printf '%-52s %8.2f %-12s %-2s %-5s %s\n' "$1" "$2" "$3" "${4:-}" "${5:-}" "$verdict" |
        sed 's/ *$//'
}

# run_timed NAME COMMAND...: runs it, and records its usage for `cpu_seconds` and `peak_memory`.
run_timed() {
    local name=$1
    shift
    if ! /usr/bin/time -f '%U %S %M' -o "$WORK/$name.usage" "$@" >"$WORK/$name.txt" 2>&1; then
        tail -n 5 "$WORK/$name.txt" >&2
        fail "this failed: $*"
    fi
}

# The total user and system CPU time of the commands with these names.
cpu_seconds() {
    local name
    for name in "$@"; do cat "$WORK/$name.usage"; done | awk '{ sum += $1 + $2 } END { print sum }'
}

# In MB.
peak_memory() {
    awk '{ print $3 * 1024 / 1e6 }' "$WORK/$1.usage"
}

usable_cores() {
    taskset -cp $$ | sed 's/.*: //' | tr , '\n' | awk -F - '{ for (n = $1; n <= $NF; n++) print n }'
}

# The ids of a process's children, and of theirs.
descendants() {
    local child children
    children=$(cat /proc/"$1"/task/*/children 2>/dev/null) || true
    for child in $children; do
        echo "$child"
        descendants "$child"
    done
}

stop_descendants() {
    local ids
    mapfile -t ids < <(descendants $$)
    kill "${ids[@]}" 2>/dev/null || true
    wait
}
