#!/usr/bin/env bash
# Runs the raw-text job on two Flink task managers that share no disk, kills one, and compares the treebank with a local
# run's. Each host is a network namespace with its own /tmp, and the input and the run lie on an S3 server in another.
#
#   scripts/flink/two_hosts.sh SOURCE TARGET
#
# Needs root, iproute2, the extra dev, and what flink.sh needs. Nothing listens outside the namespaces.
set -euo pipefail

source_file=$(realpath "$1")
target_file=$(realpath "$2")
export TREECAST_FLINK_WORKERS=1 TREECAST_FLINK_RETRIES=5 TREECAST_FLINK_JOB_PORT=8199 TREECAST_ENCODER=none
source "$(dirname "${BASH_SOURCE[0]}")/../flink.sh"

declare -A addresses=([master]=10.77.0.1 [store]=10.77.0.2 [first]=10.77.0.3 [second]=10.77.0.4)
prefix=treecast-$$
export AWS_ACCESS_KEY_ID=x AWS_SECRET_ACCESS_KEY=x AWS_DEFAULT_REGION=us-east-1 AWS_EC2_METADATA_DISABLED=true
export AWS_ENDPOINT_URL=http://${addresses[store]}:9000 no_proxy='*' NO_PROXY='*'

on() { ip netns exec "$prefix-$1" "${@:2}"; }
end_host() { ip netns pids "$prefix-$1" | xargs --no-run-if-empty kill -KILL; }

take_down() {
    for host in "${!addresses[@]}"; do
        end_host "$host" || true
        ip netns delete "$prefix-$host" || true
    done
}

wire_hosts() {
    for host in "${!addresses[@]}"; do
        ip netns add "$prefix-$host"
        on "$host" ip link set lo up
    done
    on master ip link add wire type bridge
    for host in store first second; do
        on master ip link add "$host" type veth peer wire netns "$prefix-$host"
        on master ip link set "$host" master wire up
    done
    for host in "${!addresses[@]}"; do
        on "$host" ip address add "${addresses[$host]}/24" dev wire
        on "$host" ip link set wire up
    done
}

start_cluster() {
    local master=${addresses[master]}
    sed -i -E "/^(jobmanager|rest)/s/127.0.0.1/$master/; /^taskmanager.(bind-)?host/d" "$cluster/config.yaml"
    preload=
    wrapper=(ip netns exec "$prefix-master")
    launch jobmanager 1024 "$JOB_MANAGER" --configDir "$cluster"
    launch jobserver 1024 "$JOB_SERVER" --flink-master "$master:$rest_port" --flink-conf-dir "$cluster" \
        --artifacts-dir "$cluster/tmp/artifacts" --job-port "$job_port" --artifact-port 0 --expansion-port 0
    for host in first second; do
        # `ip netns exec` gives a mount namespace too, in which this host's temporary files are its own.
        wrapper=(ip netns exec "$prefix-$host" sh -c 'mount -t tmpfs tmpfs "$TMPDIR" && exec "$@"' -)
        TMPDIR=$cluster/tmp launch "$host" 1152 "$TASK_MANAGER" --configDir "$cluster" \
            -D "taskmanager.host=${addresses[$host]}"
    done
    for host in first second; do
        timeout 180 sh -c 'until grep -q "Successful registration" "$0"; do sleep 1; done' "$cluster/$host.log"
    done
}

upload() { on master "$python" -c 'import boto3, sys; boto3.client("s3").upload_file(*sys.argv[1:])' "$1" corpus "$2"; }

python=$(realpath --no-symlinks "$(command -v "$python")")
fetch
configure
trap take_down EXIT
wire_hosts
on store "$python" -m moto.server -H "${addresses[store]}" -p 9000 >"$cluster/store.log" 2>&1 &
start_cluster
disown -a
on master "$python" -c 'import boto3; boto3.client("s3").create_bucket(Bucket="corpus")'
upload "$source_file" a
upload "$target_file" b

on master treecast project --source s3://corpus/a --target s3://corpus/b -o s3://corpus/run \
    $(grep -v parallelism "$cluster/options") --parallelism=2 --sdk_worker_parallelism=1 &
job=$!
until grep -q 'PUT /corpus/run/work/stages/align.npz' "$cluster/store.log"; do
    kill -0 "$job"
    sleep 0.2
done
say "requests of each task manager so far: $(grep -c "^${addresses[first]}" "$cluster/store.log")" \
    "and $(grep -c "^${addresses[second]}" "$cluster/store.log"); killing the second"
end_host second
wait "$job"

treecast project --source "$source_file" --target "$target_file" -o "$cluster/local"
cmp <(on master treecast export s3://corpus/run --format jsonl) <(treecast export "$cluster/local" --format jsonl)
say "the treebank is the local one"
