# shellcheck shell=bash
# A whole call on this machine, for the scripts that show or check one. It needs tools/setup.sh.

# loopback_call PROGRAM FOLDER SECONDS leaves the logs, the report and call.mkv in the folder.
loopback_call() (
    local tidewire=$1 out=$2 seconds=$3 address receiver
    mkdir -p "$out"
    : >"$out/recv.txt"
    "$tidewire" recv --listen 127.0.0.1:0 --duration $((seconds + 50)) --out "$out" \
        --save "$out/call.mkv" --force 2>"$out/recv.txt" &
    receiver=$!
    trap 'kill "$receiver" 2>/dev/null || true' EXIT
    # The receiver says which port it was given.
    until address=$(grep -om1 '127\.0\.0\.1:[0-9]\+' "$out/recv.txt"); do
        kill -0 "$receiver" 2>/dev/null || fail "the receiver did not start: $(<"$out/recv.txt")"
        sleep 0.1
    done
    "$tidewire" send "$address" --duration "$seconds" --out "$out" --force
    wait "$receiver" || fail "the receiver failed: $(tail -n 1 "$out/recv.txt")"
    trap - EXIT
    "$tidewire" report "$out"
)
