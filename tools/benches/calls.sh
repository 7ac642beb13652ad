# shellcheck shell=bash
# Live calls on loopback, logs on, against fixed targets.

# Words to put before each end's command, and more flags for the receiver.
BEFORE_SEND=() BEFORE_RECV=() RECV_FLAGS=()

# start_call SECONDS FLAG...: sets ADDRESS, SENDER and RECEIVER. The flags are the sender's.
start_call() {
    rm -rf "$WORK/call"
    : >"$WORK/recv.txt"
    run_timed recv "${BEFORE_RECV[@]}" "$TIDEWIRE" recv --listen 127.0.0.1:0 \
        --duration $(($1 + 30)) --out "$WORK/call" "${RECV_FLAGS[@]}" &
    RECEIVER=$!
    until ADDRESS=$(grep -om1 '127\.0\.0\.1:[1-9][0-9]*' "$WORK/recv.txt"); do
        kill -0 "$RECEIVER" 2>/dev/null || exit 2
        sleep 0.05
    done
    run_timed send "${BEFORE_SEND[@]}" "$TIDEWIRE" send "$ADDRESS" --out "$WORK/call" --duration "$@" &
    SENDER=$!
}

finish_call() {
    wait "$SENDER"
    wait "$RECEIVER"
}

call() {
    start_call "$@"
    finish_call
}

# events sender|receiver EVENT: how many of them the last call logged.
events() {
    grep -c "\"event\":\"$2\"" "$WORK/call/$1.jsonl" || true
}

# The p99 of how late the last call's paced packets were passed to the kernel, in ms.
pacer_lateness() {
    calculate "1000 * $(grep -oP '"late_p99":\K[^,}]+' "$WORK/call/sender.jsonl")"
}

# synthetic_call SECONDS RATE FLAG...: a call with one core at each end. The flags are both ends'. Sets
# `packets` and `carried`: the packets received, and their payload in Mbit/s.
synthetic_call() {
    local BEFORE_SEND=(taskset -c "${CORES[0]}") BEFORE_RECV=(taskset -c "${CORES[-1]}")
    local RECV_FLAGS=("${@:3}")
    call "$1" --video synthetic --audio none --min-rate "$2" --max-rate "$2" "${@:3}"
    read -r packets carried < <(awk -v seconds="$1" \
        '{ bytes += $7 } END { print NR, bytes * 8e-6 / seconds }' "$WORK/call/received.log")
}

# The synthetic source's own mean varies by about 2% in so short a call.
bench_gigabit() {
    local seconds=10 packets carried sender receiver loss
    (umask 077 && "$TIDEWIRE" key >"$WORK/key")
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        synthetic_call $seconds 1G --key-file "$WORK/key"
        loss=$(calculate "100 * (1 - $packets / $(wc -l <"$WORK/call/sent.log"))")
        echo "$(cpu_seconds send) $(cpu_seconds recv) $carried $loss" >>"$WORK/runs"
    done
    read -r sender receiver carried loss < <(median <"$WORK/runs")
    row "1 Gbit/s with SRTP: payload received" "$carried" Mbit/s ">=" 980
    row "1 Gbit/s with SRTP: loss" "$loss" % "<" 0.1
    row "1 Gbit/s with SRTP: the sender's CPU" "$(calculate "$sender / $seconds")" cores "<=" 0.5
    row "1 Gbit/s with SRTP: the receiver's CPU" "$(calculate "$receiver / $seconds")" cores "<=" 0.5
}

# The path of a clip.
clip_file() {
    local clip
    clip=$("$TIDEWIRE" media list | sed -n "s|^$1 [^/]*\(/.*\)|\1|p")
    [[ -f $clip ]] || fail "the clip $1 is missing: run \`tidewire media fetch $1\`"
    echo "$clip"
}

# Both ends and the busy loop share one core. The source is 3 s of FourPeople, scaled up.
bench_starved() {
    local BEFORE_SEND=(taskset -c "${CORES[0]}") BEFORE_RECV=(taskset -c "${CORES[0]}") clip loop
    need gst-launch-1.0 gstreamer1.0-tools
    clip=$(clip_file fourpeople)
    run_timed clip gst-launch-1.0 filesrc location="$clip" ! decodebin ! videorate ! videoscale ! videoconvert \
        ! video/x-raw,format=I420,width=1920,height=1080,framerate=30/1 ! identity eos-after=90 \
        ! y4menc ! filesink location="$WORK/1080p.y4m"
    taskset -c "${CORES[0]}" sh -c 'while :; do :; done' &
    loop=$!
    call 25 --video "$WORK/1080p.y4m" --start-rate 2.5M --max-rate 2.5M
    kill "$loop"
    rm "$WORK/1080p.y4m"
    row "1080p beside a busy loop: shown from 10 to 24 s" "$(awk -F '[:,]' \
        '/"event":"shown"/ { if (!first) first = $2; n += $2 - first >= 10 && $2 - first < 24 } END { print n / 14 }' \
        "$WORK/call/receiver.jsonl")" frames/s ">=" 27
    row "1080p beside a busy loop: the last height" \
        "$(grep -oP '"height":\K[0-9]+' "$WORK/call/sender.jsonl" | tail -n 1)" lines
}

bench_call() {
    call 20 --video foreman
    row "CIF call: the sender's peak memory" "$(peak_memory send)" MB "<" 100
    row "CIF call: the receiver's peak memory" "$(peak_memory recv)" MB "<" 100
    row "CIF call: 99% of packets leave within" "$(pacer_lateness)" ms "<=" 2
}

# Frames are "shown" as files, so a file's mtime is the display time, after decoding and lip sync.
bench_first() {
    local RECV_FLAGS=(--play --pipeline "$WORK/screen.gst" --pipeline "$WORK/speaker.gst") shown sent
    printf 'role: screen\nmultifilesink location="%s/shown-%%d" sync=true\n' "$WORK" >"$WORK/screen.gst"
    printf 'role: speaker\nfakesink sync=true\n' >"$WORK/speaker.gst"
    : >"$WORK/runs"
    for _ in 1 2 3 4 5; do
        rm -f "$WORK"/shown-*
        call 1 --video foreman
        shown=$(stat -c %.6Y "$WORK/shown-0")
        read -r sent _ <"$WORK/call/sent.log"
        calculate "1000 * ($shown - $sent)" >>"$WORK/runs"
    done
    row "first packet to first frame, the worst of 5" "$(sort -g "$WORK/runs" | tail -n 1)" ms "<=" 300
}

bench_720p() {
    local seconds=20 last frames shown full_size
    call "$seconds" --video fourpeople --height 720 --start-rate 1.5M --max-rate 2.5M
    # The last frame may still be in the pacer when the call ends, and so does not count.
    last=$(grep '"event":"frame"' "$WORK/call/sender.jsonl" | tail -n 1 | grep -o '"timestamp":[0-9]*')
    frames=$(($(events sender frame) + $(events sender skipped) - 1))
    shown=$(grep '"event":"shown"' "$WORK/call/receiver.jsonl" | grep -vc "$last}")
    full_size=$(grep -c '"width":1280,"height":720' "$WORK/call/sender.jsonl" || true)
    # The frames that are in the encoder when the call ends are not sent.
    row "720p call: frames sent at 1280x720" "$(calculate "$full_size / $seconds")" frames/s ">=" 29.8
    row "720p call: frames skipped or not shown" $((frames - shown)) "of $frames" "==" 0
    row "720p call: times that the decoder fell behind" \
        "$(grep -c 'cannot keep up' "$WORK/recv.txt" || true)" "" "==" 0
    row "720p call: CPU of both ends" "$(calculate "$(cpu_seconds send recv) / $seconds")" cores
}

# The resident memory of the program that a `run_timed` job runs, in MB.
resident_memory() {
    awk '/^VmRSS/ { print $2 * 1024 / 1e6 }' "/proc/$(descendants "$1" | tail -n 1)/status"
}

# The first of six periods lets the buffers fill. Growth is from the second one's mean to the last's.
bench_long() {
    local RECV_FLAGS=(--save "$WORK/call/call.mkv") period sender receiver settled
    start_call $((MINUTES * 60 + 10)) --video foreman --max-rate 500k
    for period in 1 2 3 4 5 6; do
        for _ in $(seq 10); do
            sleep "$MINUTES"
            kill -0 "$SENDER" "$RECEIVER" 2>/dev/null || fail "the call ended early"
            echo "$(resident_memory "$SENDER") $(resident_memory "$RECEIVER")"
        done >"$WORK/samples"
        read -r sender receiver < <(awk '{ a += $1; b += $2 } END { print a / NR, b / NR }' "$WORK/samples")
        row "long call, to $((period * MINUTES * 10)) s: the sender's memory" "$sender" MB
        row "long call, to $((period * MINUTES * 10)) s: the receiver's memory" "$receiver" MB
        ((period != 2)) || settled=("$sender" "$receiver")
    done
    finish_call
    row "long call: the sender's growth" "$(calculate "$sender - ${settled[0]}")" MB "<=" 2
    row "long call: the receiver's growth" "$(calculate "$receiver - ${settled[1]}")" MB "<=" 2
    row "long call: frames shown" \
        "$(calculate "$(events receiver shown) / ($MINUTES * 60 + 10)")" frames/s ">=" 28
}
