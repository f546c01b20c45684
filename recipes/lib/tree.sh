# shellcheck shell=bash disable=SC2154
# A new decision tree, by Kaldi's programs.

# build_tree <leaves>: replaces $dir/tree and the alignments. Leaves $scratch/states.mdl, a model
# with the new tree's transitions.
build_tree() {
  local features old=$alidir/final.mdl context
  features=$(model_features "$dir" "$dir")
  context=$(tree-info --print-args=false "$dir/tree" |
    awk '/^context-width|^central-position/ { printf "--%s=%s ", $1, $2 }')
  need "$lang"/{topo,phones/{sets.int,roots.int,extra_questions.int,context_indep.csl}}
  job "$nj" acc_tree.JOB "$features | acc-tree-stats $context" \
    "--ci-phones=$(cat "$lang/phones/context_indep.csl") $old ark:- $alignments $scratch/treeacc.JOB"
  job_gigabytes=2 job - build_tree "sum-tree-stats $scratch/tree.acc $scratch/treeacc.* &&" \
    "cluster-phones $context $scratch/tree.acc $lang/phones/sets.int $scratch/questions.int &&" \
    "cat $lang/phones/extra_questions.int >>$scratch/questions.int &&" \
    "compile-questions $context $lang/topo $scratch/questions.int $scratch/questions.qst &&" \
    "build-tree $context --max-leaves=$1 $tree_opts $scratch/tree.acc $lang/phones/roots.int" \
    "$scratch/questions.qst $lang/topo $scratch/tree &&" \
    "gmm-init-model $scratch/tree $scratch/tree.acc $lang/topo $scratch/new.mdl"
  job "$nj" convert.JOB "convert-ali $old $scratch/new.mdl $scratch/tree $alignments ark:- |" \
    "gzip -n >$scratch/ali.JOB.gz && $features | gmm-acc-stats-ali $scratch/new.mdl ark:-" \
    "\"ark,s,cs:gunzip -c $scratch/ali.JOB.gz |\" $scratch/counts.JOB"
  job - transitions "gmm-sum-accs - $scratch/counts.* |" \
    "gmm-est --update-flags=t --remove-low-count-gaussians=false $scratch/new.mdl - $scratch/states.mdl"
  publish tree
  publish_all ali.JOB.gz "$nj"
  [ -z "$realign_iters" ] || compile_graphs "$scratch/states.mdl"
}
