#!/bin/bash
# Tunes a command on every node of a Slurm job, and goes on in a new job at the time limit:
#   sbatch --nodes=4 --exclusive examples/slurm.sh NAME [OPTION...] -- PROGRAM [ARGUMENT...]
# The options are those of `trimtab tune command`. The study is kept in NAME.db. See docs/guides/slurm.md.
#SBATCH --job-name=trimtab
#SBATCH --ntasks-per-node=1
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
name=${1:?give a name for the study, and then the options of trimtab tune command}
shift
# A run that outlasts the time limit would otherwise be tried for ever.
most_requeues=20
is_late=
trap 'is_late=yes' USR1

# Others on a node can read its command lines, so the token travels in the environment.
unset TRIMTAB_TOKEN_FILE TRIMTAB_READ_TOKEN
TRIMTAB_TOKEN=$(openssl rand -hex 32)
export TRIMTAB_TOKEN
rm -f "$name.token"
(umask 077 && openssl rand -hex 32 >"$name.token")

# Port 0 takes one that is free, and the log says which.
: >"$name.log"
TRIMTAB_READ_TOKEN_FILE=$name.token \
    trimtab serve --host 0.0.0.0 --port 0 --db "$name.db" >>"$name.log" 2>&1 &
service=$!
stop_service() { kill $service 2>/dev/null && wait $service || true; }
trap stop_service EXIT
until port=$(grep -Pom1 'serving at http://[^:]+:\K\d+' "$name.log"); do
    kill -0 $service 2>/dev/null || { cat "$name.log" >&2 && exit 1; }
    sleep 0.2
done
host=$(scontrol show node "$SLURMD_NODENAME" | grep -Po 'NodeAddr=\K\S+')
server=http://$host:$port
echo "The dashboard is at $server, and $name.token holds a token to read it."

# A proxy would see the token, and may not reach the node at all.
bypassed=${no_proxy:-${NO_PROXY:-localhost}}
[[ $bypassed == '*' ]] || export no_proxy=$bypassed,$host NO_PROXY=$bypassed,$host

# Slurm signals every process of a task, and a run that died of that would count as a failure.
# So it is asked for SIGURG, which programs ignore, and this shell passes SIGTERM to trimtab alone.
# The shell also outlasts scancel's SIGTERM, or Slurm might lose sight of what is left to kill.
worker='
    ((SLURM_PROCID == 0)) || exec >/dev/null
    trimtab tune command "$@" &
    trap "trap \"\" URG; kill $!" URG
    trap : TERM
    while kill -0 $! 2>/dev/null; do wait $!; done
    wait $!'
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
    --export=ALL --input=none --kill-on-bad-exit=0 --wait=0 \
    bash -c "$worker" worker --server "$server" --name "$name" "$@" &
workers=$!
while kill -0 $workers 2>/dev/null; do
    [[ -z $is_late ]] || scancel --signal=URG "$SLURM_JOB_ID" || true
    sleep 1
done
wait $workers && status=0 || status=$?
[[ $is_late && $status != 0 ]] || exit $status

# The wait in the queue must not count against a budget in seconds. The next `tune` resumes it.
trimtab pause "$name" --server "$server" || true
stop_service
if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
    echo "The study is not finished after $most_requeues requeues. Submit it again to go on." >&2
    exit 1
fi
echo "The time limit is near, so the study goes on when this job next runs."
scontrol requeue "$SLURM_JOB_ID"
