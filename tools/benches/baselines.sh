# shellcheck shell=bash
# Calls and runs against other software that does the same work.

# The elements of one of tidewire's own pipelines.
elements() {
    "$TIDEWIRE" media pipeline "$1" | grep -vE '^ *(#|role:|rate:)' | tr '\n' ' '
}

readonly CIF_BYTES=$((352 * 288 * 3 / 2))

# Writes 20 s of Foreman, as clip.yuv and as clip.y4m, so that reading it costs next to nothing.
write_clip() {
    local clip
    need gst-launch-1.0 gstreamer1.0-tools
    [[ ! -e $WORK/clip.y4m ]] || return 0
    clip=$(clip_file foreman)
    run_timed clip gst-launch-1.0 filesrc location="$clip" ! decodebin ! videoconvert \
        ! video/x-raw,format=I420,width=352,height=288 ! filesink location="$WORK/once.yuv"
    cat "$WORK"/once.yuv{,,} >"$WORK/clip.yuv"
    truncate --size $((600 * CIF_BYTES)) "$WORK/clip.yuv"
    echo 'YUV4MPEG2 W352 H288 F30:1 Ip A1:1 C420jpeg' >"$WORK/clip.y4m"
    split --bytes $CIF_BYTES --filter 'echo FRAME; cat' "$WORK/clip.yuv" >>"$WORK/clip.y4m"
}

# The bare codecs take the same frames and audio with the same settings, at the same pace. They run
# beside the call, as a shared machine's speed changes from one minute to the next.
bench_cpu() {
    local seconds=20 rate=1500000 video audio bare ratio own baseline
    write_clip
    run_timed audio gst-launch-1.0 audiotestsrc samplesperbuffer=960 num-buffers=$((seconds * 50)) \
        ! audio/x-raw,format=S16LE,rate=48000,channels=1 ! wavenc ! filesink location="$WORK/audio.wav"
    read -ra video <<<"$(elements vp8-encoder) target-bitrate=$rate ! $(elements vp8-decoder)"
    read -ra audio <<<"$(elements opus-encoder) bitrate=20000"
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        run_timed bare gst-launch-1.0 \
            filesrc location="$WORK/clip.yuv" blocksize=$CIF_BYTES \
            ! rawvideoparse width=352 height=288 framerate=30/1 ! "${video[@]}" ! fakesink sync=true \
            filesrc location="$WORK/audio.wav" ! wavparse ! "${audio[@]}" ! fakesink sync=true &
        bare=$!
        call "$seconds" --video "$WORK/clip.y4m" --audio "$WORK/audio.wav" --min-rate $rate --max-rate $rate
        wait "$bare"
        (($(events receiver shown) >= seconds * 30 - 6)) || fail "the call skipped frames: is the machine busy?"
        own=$(cpu_seconds send recv) baseline=$(cpu_seconds bare)
        echo "$(calculate "$own / $baseline") $own $baseline" >>"$WORK/runs"
    done
    read -r ratio own baseline < <(median <"$WORK/runs")
    row "CIF call at 1.5M: CPU of both ends" "$(calculate "100 * $own / $seconds")" "% of a core"
    row "  the bare encoders and decoder" "$(calculate "100 * $baseline / $seconds")" "% of a core"
    row "  the call against them" "$ratio" x "<=" 1.10
}

# The bare codecs take the same 100 s of frames at the same bitrate, as fast as they can. They run
# beside the run, for the same reason.
bench_codecs() {
    local rate=900000 video bare ratio own baseline
    write_clip
    read -ra video <<<"$(elements vp8-encoder) target-bitrate=$rate ! $(elements vp8-decoder)"
    cat "$WORK"/clip.yuv{,,,,} >"$WORK/long.yuv"
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        run_timed bare gst-launch-1.0 filesrc location="$WORK/long.yuv" blocksize=$CIF_BYTES \
            ! rawvideoparse width=352 height=288 framerate=30/1 ! "${video[@]}" ! fakesink &
        bare=$!
        run_timed lab "$TIDEWIRE" run steady --duration 100 --video "$WORK/clip.y4m" --audio none \
            --controller fixed --start-rate $rate --set capacity=4M --out "$WORK/codecs" --force
        wait "$bare"
        own=$(cpu_seconds lab) baseline=$(cpu_seconds bare)
        echo "$(calculate "$own / $baseline") $own $baseline" >>"$WORK/runs"
    done
    rm "$WORK/long.yuv"
    read -r ratio own baseline < <(median <"$WORK/runs")
    row "a run of 100 s with VP8 Foreman: CPU" "$own" s
    row "  the bare encoder and decoder" "$baseline" s
    row "  the run against them" "$ratio" x "<=" 1.15
}

# rtpbin carries frames of the same size, with no logs, no RTCP and no pacing. Its payloader copies
# nothing, and all its packets count as received. Sets `baseline`, in µs of CPU for each packet.
measure_rtpbin() {
    local seconds=$1 rate=$2 port=${ADDRESS#*:} frame receiver
    frame=$((rate / 8 / 30))
    run_timed rtpbin-recv taskset -c "${CORES[-1]}" timeout --foreground --preserve-status -s INT $((seconds + 2)) \
        gst-launch-1.0 rtpbin name=bin udpsrc address=127.0.0.1 port="$port" buffer-size=4194304 \
        caps=application/x-rtp,media=application,clock-rate=90000,encoding-name=X-GST \
        ! bin.recv_rtp_sink_0 bin. ! rtpgstdepay ! fakesink &
    receiver=$!
    sleep 1
    run_timed rtpbin-send taskset -c "${CORES[0]}" gst-launch-1.0 rtpbin name=bin \
        fakesrc format=time sizetype=fixed sizemax=$frame datarate=$((rate / 8)) num-buffers=$((seconds * 30)) \
        ! application/x-frames ! rtpgstpay mtu=1200 ! bin.send_rtp_sink_0 \
        bin.send_rtp_src_0 ! udpsink host=127.0.0.1 port="$port" buffer-size=4194304
    wait "$receiver"
    baseline=$(calculate "1e6 * $(cpu_seconds rtpbin-send rtpbin-recv) / ($seconds * 30 * $frame / 1180)")
}

bench_packets() {
    local seconds=8 rate=220000000 packets carried own before baseline ratio late
    need gst-launch-1.0 gstreamer1.0-tools
    need_released
    : >"$WORK/runs"
    for _ in $(seq "$REPEATS"); do
        TIDEWIRE=$RELEASED synthetic_call $seconds $rate
        before=$(calculate "1e6 * $(cpu_seconds send recv) / $packets")
        synthetic_call $seconds $rate
        own=$(calculate "1e6 * $(cpu_seconds send recv) / $packets")
        measure_rtpbin $seconds $rate
        echo "$(calculate "$own / $before") $own $before $baseline $carried $(pacer_lateness)" >>"$WORK/runs"
    done
    read -r ratio own before baseline carried late < <(median <"$WORK/runs")
    row "synthetic call: payload received" "$carried" Mbit/s ">=" 200
    row "synthetic call: 99% of packets leave within" "$late" ms "<=" 2
    row "synthetic call: CPU of both ends" "$own" us/packet
    row "  the first release" "$before" us/packet
    row "  the call against it" "$ratio" x "<=" 0.33
    row "  rtpbin with udpsink and udpsrc" "$baseline" us/packet
    row "  the call against it" "$(calculate "$own / $baseline")" x "<=" 1
}

# The CPU time so far of a process's descendants, without its own.
cpu_of_descendants() {
    local id
    for id in $(descendants "$1"); do
        sed 's/.*) //' "/proc/$id/stat" 2>/dev/null || true
    done | awk -v tick="$(getconf CLK_TCK)" '{ sum += $12 + $13 + $14 + $15 } END { print sum / tick }'
}

# Sets `cpu_percent` for a peer's two ends on a link of 1 Mbit/s, in percent of a core. The first
# 15 s are left out, so that neither a browser's start nor its bitrate ramp-up counts.
run_on_referee() {
    local out=$WORK/$1 referee before
    echo '{"seconds": 32, "capacity": [[0, 1000000]]}' >"$WORK/case.json"
    REFEREE_Y4M=$WORK/clip.y4m TIDEWIRE=$TIDEWIRE PYTHONDONTWRITEBYTECODE=1 \
        "$REFEREE/run.py" "$REFEREE/peers/$1" "$WORK/case.json" "$out" >"$out.txt" 2>&1 &
    referee=$!
    until [[ -e $out/go.0 ]]; do
        kill -0 "$referee" 2>/dev/null || fail "the referee failed: $(tail -n 1 "$out.txt")"
        sleep 0.1
    done
    sleep 15
    before=$(cpu_of_descendants "$referee")
    sleep 15
    cpu_percent=$(calculate "100 * ($(cpu_of_descendants "$referee") - $before) / 15")
    wait "$referee" || fail "the referee failed: $(tail -n 1 "$out.txt")"
    ! grep -q ': -\?[0-9]' "$out/exits.json" || fail "$1 ended early on the referee"
}

bench_browser() {
    local cpu_percent own
    if [[ -z ${REFEREE:-} ]]; then
        echo "against Chromium: skipped, as it needs --referee DIR"
        return
    fi
    ((EUID == 0)) || fail "the referee needs root"
    need chromium chromium
    write_clip
    run_on_referee tidewire
    own=$cpu_percent
    run_on_referee chromium
    row "CIF call on the referee: CPU of both ends" "$own" "% of a core"
    row "  Chromium" "$cpu_percent" "% of a core"
    row "  the call against it" "$(calculate "$own / $cpu_percent")" x "<=" 0.5
}
