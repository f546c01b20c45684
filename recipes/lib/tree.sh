# shellcheck shell=bash
# Giving a training stage a new tree. The plan gives:
#   context_opts    the tree's phonetic context
#   context_indep   the phones that have none
#   topology        the file with the phones' HMMs
#   num_leaves      the most leaves; if it is empty, $dir/tree is kept

. "$(dirname "${BASH_SOURCE[0]}")/training.sh"
option_files+=("${BASH_SOURCE[0]}")

tree_opts="--thresh=300" ## options for build-tree

# build_tree <model of the alignments> [option of acc-tree-stats]: replaces the tree and the alignments.
# Leaves $scratch/new.mdl, with one Gaussian for each leaf.
build_tree() {
  local make_tree="cp $dir/tree $scratch/tree"
  [ -z "$num_leaves" ] || make_tree="
    cluster-phones $context_opts $scratch/tree.acc $lang/phones/sets.int $scratch/questions.int &&
    cat $lang/phones/extra_questions.int >>$scratch/questions.int &&
    compile-questions $context_opts $topology $scratch/questions.int $scratch/questions.qst &&
    build-tree $context_opts --max-leaves=$num_leaves $tree_opts $scratch/tree.acc $lang/phones/roots.int
      $scratch/questions.qst $topology $scratch/tree"
  job "$nj" acc_tree.JOB "$features |" \
    "acc-tree-stats $context_opts --ci-phones=$context_indep ${2:+$2 }$1 ark:- $(alignments) $scratch/treeacc.JOB"
  job_gigabytes=2 job - build_tree "sum-tree-stats $scratch/tree.acc $(existing "$scratch/treeacc.JOB") &&" \
    "$make_tree && gmm-init-model $scratch/tree $scratch/tree.acc $topology $scratch/new.mdl"
  job "$nj" convert.JOB "convert-ali $1 $scratch/new.mdl $scratch/tree $(alignments) ark:- |" \
    "gzip -n >$scratch/ali.JOB.gz"
  publish tree ali.JOB.gz
}
