#!/usr/bin/env bash
# Runs a standalone Apache Flink and Beam's job server on this machine, on loopback only.
#
#   scripts/flink.sh start     fetch what is missing, start the cluster, wait until it takes jobs
#   scripts/flink.sh options   print the Beam options that send a job to it, one a line
#   scripts/flink.sh stop      end the cluster and its Python workers
#
#   treecast project --source en.trees --target de.txt -o run $(scripts/flink.sh options)
#
# Needs Linux, Java 11 or 17, Maven and a C compiler. Workers inherit the environment and the working
# folder of `start`, and use the packages that their interpreter has.
#
#   PYTHON                    the workers' interpreter (the active virtualenv's, else python3)
#   TREECAST_FLINK_HOME       downloads, and each cluster's logs in cluster-JOB_PORT/ (.flink in the checkout)
#   TREECAST_FLINK_WORKERS    task slots, and so Python workers (2)
#   TREECAST_FLINK_RETRIES    how often Flink reruns a job's failed tasks before it gives up (0)
#   TREECAST_FLINK_JOB_PORT   Beam's job server (8099); give `options` and `stop` the same value
#   TREECAST_FLINK_REST_PORT  Flink's REST API and dashboard (8081)
#   TREECAST_FLINK_RPC_PORT   Flink's JobManager (6123)
set -euo pipefail

FLINK_VERSION=1.20.5
JOB_MANAGER=org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint
TASK_MANAGER=org.apache.flink.runtime.taskexecutor.TaskManagerRunner
JOB_SERVER=org.apache.beam.runners.flink.FlinkJobServerDriver

scripts=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
home=$(realpath -m "${TREECAST_FLINK_HOME:-$scripts/../.flink}")
python=${PYTHON:-${VIRTUAL_ENV:+$VIRTUAL_ENV/bin/}python3}
workers=${TREECAST_FLINK_WORKERS:-2}
retries=${TREECAST_FLINK_RETRIES:-0}
job_port=${TREECAST_FLINK_JOB_PORT:-8099}
rest_port=${TREECAST_FLINK_REST_PORT:-8081}
rpc_port=${TREECAST_FLINK_RPC_PORT:-6123}
cluster=$home/cluster-$job_port
services=(jobserver taskmanager jobmanager)
preload=./loopback.so # A relative path, because LD_PRELOAD splits at spaces.
wrapper=()            # A command that each JVM is started through.

say() { echo "flink.sh: $*" >&2; }
die() { say "$@"; exit 1; }

# Sets $flink and $beam to folders of jars. Each is renamed into place, so half a download is never used.
fetch() {
    local beam_version
    beam_version=$("$python" -c 'import importlib.metadata as m; print(m.version("apache-beam"))' 2>/dev/null) ||
        die "$python has no apache-beam; activate the virtualenv or set PYTHON"
    # With each job Beam uploads its class path, 235 MB that Flink has already, except paths with this name.
    local jars=$home/gradle/wrapper
    flink=$jars/flink-$FLINK_VERSION
    beam=$jars/beam-$beam_version-flink-${FLINK_VERSION%.*}
    mkdir -p "$jars"
    (
        flock 9
        rm -rf "$home/partial"
        if [[ ! -d $flink ]]; then
            say "fetching Flink $FLINK_VERSION"
            "$python" -m pip install --quiet --disable-pip-version-check --no-deps \
                --target "$home/partial/pip" "apache-flink-libraries==$FLINK_VERSION"
            mkdir "$home/partial/flink"
            mv "$home"/partial/pip/pyflink/lib/{flink-dist,log4j}-*.jar "$home/partial/flink"
            mv "$home/partial/flink" "$flink"
        fi
        if [[ ! -d $beam ]]; then
            say "fetching Beam's job server"
            mvn --batch-mode --quiet --file "$scripts/flink/pom.xml" dependency:copy-dependencies \
                -Dbeam.version="$beam_version" -Dflink.series="${FLINK_VERSION%.*}" \
                -DincludeScope=runtime -DoutputDirectory="$home/partial/beam"
            mv "$home/partial/beam" "$beam"
        fi
        rm -rf "$home/partial"
    ) 9>"$home/fetch.lock" >&2
}

configure() {
    rm -rf "$cluster"
    mkdir -p "$cluster/tmp"
    cc -O2 -shared -fPIC -o "$cluster/loopback.so" "$scripts/flink/loopback.c"

    # Flink's own start scripts would derive the memory sizes; PyPI's package has only the jars.
    cat >"$cluster/config.yaml" <<EOF
jobmanager.rpc.address: 127.0.0.1
jobmanager.rpc.port: $rpc_port
jobmanager.bind-host: 127.0.0.1
rest.address: 127.0.0.1
rest.bind-address: 127.0.0.1
rest.port: $rest_port
taskmanager.host: 127.0.0.1
taskmanager.bind-host: 127.0.0.1
taskmanager.numberOfTaskSlots: $workers
taskmanager.cpu.cores: $workers
taskmanager.memory.task.heap.size: $((workers * 1024))m
taskmanager.memory.task.off-heap.size: $((workers * 512))m
taskmanager.memory.managed.size: $((workers * 1024))m
taskmanager.memory.network.min: 256m
taskmanager.memory.network.max: 256m
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 128m
taskmanager.memory.jvm-metaspace.size: 256m
taskmanager.memory.jvm-overhead.min: 256m
taskmanager.memory.jvm-overhead.max: 256m
# Beam keeps workers between stages only if its classes come from Flink's own class path.
classloader.resolve-order: parent-first
# The job graph, with everything given to Create, travels in one message.
pekko.framesize: 100m
# Busy workers can starve the JVMs on a small machine.
pekko.ask.timeout: 120s
heartbeat.timeout: 180s
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: $retries
# Longer than treecast's environment_cache_millis, or the retry would be handed the dead worker again.
restart-strategy.fixed-delay.delay: 15s
EOF

    cat >"$cluster/worker" <<EOF
#!/usr/bin/env bash
export LD_PRELOAD=$(printf %q "${LD_PRELOAD:-}") PYTHONSAFEPATH=1
unset NO_GCE_CHECK
cd $(printf %q "$PWD")
exec $(printf '%q ' "$python" "$scripts/flink/worker.py") "\$@" >>$(printf %q "$cluster/workers.log") 2>&1
EOF
    chmod +x "$cluster/worker"

    cat >"$cluster/options" <<EOF
--runner=PortableRunner
--job_endpoint=127.0.0.1:$job_port
--environment_type=PROCESS
--environment_options=process_command=$cluster/worker
--parallelism=$workers
EOF
}

# launch SERVICE HEAP_MB CLASS [ARGUMENT...]: one JVM, leading a process group that its children share.
launch() {
    local service=$1 heap=$2 package opens=()
    shift 2
    for package in lang net io nio text time util util.concurrent util.concurrent.atomic; do
        opens+=("--add-opens=java.base/java.$package=ALL-UNNAMED")
    done
    (
        cd "$cluster"
        export LD_PRELOAD=$preload FLINK_CONF_DIR=$cluster TREECAST_FLINK_CLUSTER=$cluster
        # Beam's jars include Google's client, which must not look for a cloud metadata server.
        export NO_GCE_CHECK=true
        exec setsid "${wrapper[@]}" java "-Xmx${heap}m" "${opens[@]}" \
            --add-opens=java.base/sun.nio.ch=ALL-UNNAMED -Djava.net.preferIPv4Stack=true \
            -Djava.io.tmpdir="$cluster/tmp" -Dlog4j.configurationFile="$scripts/flink/log4j2.properties" \
            -cp "$flink/*:$beam/*" "$@"
    ) </dev/null >"$cluster/$service.log" 2>&1 &
    echo $! >"$cluster/$service.pid"
}

# Prints the ids of a service's live processes. The mark in their environment tells ours from a reused id.
members() {
    local pid
    [[ -f $cluster/$1.pid ]] || return 0
    for pid in $(<"$cluster/$1.pid") $(pgrep --pgroup "$(<"$cluster/$1.pid")"); do
        if grep -qzxF "TREECAST_FLINK_CLUSTER=$cluster" "/proc/$pid/environ" 2>/dev/null; then echo "$pid"; fi
    done
}

processes() {
    local service
    for service in "${services[@]}"; do members "$service"; done | sort -u
}

listening() { (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

ready() {
    grep -q 'Successful registration at resource manager' "$cluster/taskmanager.log" &&
        grep -q 'JobService started' "$cluster/jobserver.log"
}

start() {
    local tool port service
    for tool in java mvn cc setsid flock pgrep "$python"; do
        command -v "$tool" >/dev/null || die "$tool is needed but was not found"
    done
    # Symbolic links stay, or the interpreter would leave its virtualenv.
    python=$(realpath --no-symlinks "$(command -v "$python")")
    [[ $workers =~ ^[1-9][0-9]*$ ]] || die "TREECAST_FLINK_WORKERS must be a positive number"
    [[ $retries =~ ^[0-9]+$ ]] || die "TREECAST_FLINK_RETRIES must be a number"
    [[ -z $(processes) ]] || die "already running on port $job_port; stop it first"
    for port in "$job_port" "$rest_port" "$rpc_port"; do
        ! listening "$port" || die "port $port is in use; see --help for how to choose others"
    done
    fetch
    configure

    trap stop EXIT
    trap 'exit 130' INT TERM
    launch jobmanager 1024 "$JOB_MANAGER" --configDir "$cluster"
    launch taskmanager $((workers * 1024 + 128)) "$TASK_MANAGER" --configDir "$cluster"
    launch jobserver 1024 "$JOB_SERVER" \
        --flink-master "127.0.0.1:$rest_port" --flink-conf-dir "$cluster" --artifacts-dir "$cluster/tmp/artifacts" \
        --job-host 127.0.0.1 --job-port "$job_port" --artifact-port 0 --expansion-port 0

    local deadline=$((SECONDS + 180))
    while sleep 0.5; ! ready; do
        for service in "${services[@]}"; do
            [[ -n $(members "$service") ]] || die "the $service ended; see $cluster/$service.log"
        done
        ((SECONDS < deadline)) || die "not ready after three minutes; see the logs in $cluster"
    done
    trap - EXIT
    say "ready with $workers workers; dashboard at http://127.0.0.1:$rest_port, logs in $cluster"
}

stop() {
    local signal pids
    for signal in TERM KILL; do
        mapfile -t pids < <(processes)
        ((${#pids[@]})) || break
        kill -s "$signal" "${pids[@]}" 2>/dev/null || true
        for _ in {1..50}; do
            [[ -n $(processes) ]] || break
            sleep 0.2
        done
    done
    [[ -z $(processes) ]] || die "could not end: $(processes | xargs)"
    rm -rf "$cluster"/{*.pid,options,tmp}
}

options() {
    [[ -n $(members jobserver) ]] || die "not running on port $job_port; run: $0 start"
    cat "$cluster/options"
}

usage() { sed -n '2,/^set /s/^# \?//p' "${BASH_SOURCE[0]}"; }

[[ ${BASH_SOURCE[0]} == "$0" ]] || return 0
case $#:${1:-} in
    1:start | 1:stop | 1:options) "$1" ;;
    1:-h | 1:--help) usage ;;
    *) usage >&2; exit 2 ;;
esac
