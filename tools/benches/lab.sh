# shellcheck shell=bash
# The lab in virtual time and the report, on one core. Each time is that of the whole command.

# Runs tidewire with these arguments, and sets `seconds` and `megabytes` to the median run's.
measure() {
    local start
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        rm -rf "$WORK/out"
        start=$EPOCHREALTIME
        run_timed lab taskset -c "${CORES[-1]}" "$TIDEWIRE" "$@" --out "$WORK/out"
        echo "$(calculate "$EPOCHREALTIME - $start") $(peak_memory lab)" >>"$WORK/runs"
    done
    read -r seconds megabytes < <(median <"$WORK/runs")
}

# Writes RFC 8868 logs of this many packets: 1,000 a second from two SSRCs, with 1% lost.
write_logs() {
    awk -v packets="$1" -v sent="$WORK/sent.log" -v received="$WORK/received.log" '
        function line(micros) {
            return sprintf("%d.%06d %s", 1700000000 + int(micros / 1e6), micros % 1e6, fields)
        }
        BEGIN {
            for (n = 0; n < packets; n++) {
                own = int(n / 2)
                fields = sprintf("96 %08x %d %.0f %d 1180", 1 + n % 2, own % 65536,
                    int(own / 16) * 2880 % 4294967296, own % 16 == 15)
                print line(n * 1000) >sent
                if (n % 101 != 50) print line(n * 1000 + 50000 + n * 7919 % 900) >received
            }
        }'
}

bench_synthetic() {
    measure run 5.1 --video synthetic
    row "case 5.1, synthetic video" "$(calculate "100 / $seconds")" "x real time" ">=" 1000
}

bench_vp8() {
    measure run 5.1 --video foreman --codec vp8
    row "case 5.1, VP8 Foreman" "$(calculate "100 / $seconds")" "x real time" ">=" 8
}

bench_suite() {
    measure suite --video synthetic --controller gcc --seeds 1 --jobs 1
    row "the RFC 8867 suite, synthetic video" "$seconds" s "<" 30
}

bench_report() {
    local million
    write_logs 1000000
    measure report --sent "$WORK/sent.log" --received "$WORK/received.log"
    million=$seconds
    row "report, a million packets" "$seconds" s "<" 2
    write_logs 10000000
    measure report --sent "$WORK/sent.log" --received "$WORK/received.log"
    row "report, ten million packets" "$(calculate "$seconds / $million")" "x as long" "<" 12
    row "report, ten million packets, peak memory" "$megabytes" MB "<" 1000
}

bench_growth() {
    local usual_seconds usual_megabytes
    measure run steady --video synthetic --duration 1000
    usual_seconds=$seconds usual_megabytes=$megabytes
    measure run steady --video synthetic --duration 10000
    row "a run of 10,000 s against 1,000 s: time" "$(calculate "$seconds / $usual_seconds")" x "<" 12
    row "a run of 10,000 s against 1,000 s: memory" "$(calculate "$megabytes / $usual_megabytes")" x "<=" 10
}
