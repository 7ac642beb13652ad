# shellcheck shell=bash
# The first release, which runs by turns with today's build.

readonly RELEASED_COMMIT=b788d37

# Sets RELEASED. Unless it is given, it is built once from the repository's history.
need_released() {
    local folder=${CARGO_TARGET_DIR:-${root:?}/target}/$RELEASED_COMMIT
    [[ -z ${RELEASED:-} ]] || return 0
    RELEASED=$folder/target/release/tidewire
    [[ ! -x $RELEASED ]] || return 0
    mkdir -p "$folder"
    git -C "$root" archive $RELEASED_COMMIT | tar -x -C "$folder" ||
        fail "commit $RELEASED_COMMIT is not in this clone: set RELEASED to a binary of it"
    cargo build --release --locked --manifest-path "$folder/Cargo.toml" --target-dir "$folder/target"
}

bench_benchmark() {
    local arguments=(benchmark --first 30 --controller "gcc,nada" --video synthetic --jobs 1)
    local ratio own before
    need_released
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        run_timed own "$TIDEWIRE" "${arguments[@]}"
        run_timed released "$RELEASED" "${arguments[@]}"
        own=$(cpu_seconds own) before=$(cpu_seconds released)
        echo "$(calculate "$before / $own") $own $before" >>"$WORK/runs"
    done
    read -r ratio own before < <(median <"$WORK/runs")
    row "benchmark, gcc and nada on 30 paths: CPU" "$own" s
    row "  the first release" "$before" s
    row "  the speed against it" "$ratio" x ">=" 2
}
