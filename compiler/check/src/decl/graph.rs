//! Strongly connected components, for recursion among items.

/// For each node, the number of its component. An edge never leads to a greater number.
pub fn components(edges: &[Vec<usize>]) -> Vec<usize> {
    const UNSEEN: usize = usize::MAX;
    let mut reached = vec![UNSEEN; edges.len()];
    let mut lowest = vec![0; edges.len()];
    let mut component = vec![UNSEEN; edges.len()];
    let (mut open, mut count, mut finished) = (Vec::new(), 0, 0);
    for root in 0..edges.len() {
        let mut path = if reached[root] == UNSEEN { vec![(root, 0)] } else { continue };
        while let Some((node, next)) = path.pop() {
            if next == 0 {
                (reached[node], lowest[node]) = (count, count);
                count += 1;
                open.push(node);
            }
            if let Some(&target) = edges[node].get(next) {
                path.push((node, next + 1));
                if reached[target] == UNSEEN {
                    path.push((target, 0));
                } else if component[target] == UNSEEN {
                    lowest[node] = lowest[node].min(reached[target]);
                }
                continue;
            }
            if lowest[node] == reached[node] {
                while component[node] == UNSEEN {
                    component[open.pop().expect("the node itself is open")] = finished;
                }
                finished += 1;
            } else if let Some(&(parent, _)) = path.last() {
                lowest[parent] = lowest[parent].min(lowest[node]);
            }
        }
    }
    component
}

/// Updates the nodes, each after those that it depends on, until `update` reports no more changes.
pub fn settle(edges: &[Vec<usize>], mut update: impl FnMut(usize) -> bool) {
    let component = components(edges);
    let mut order: Vec<usize> = (0..edges.len()).rev().collect();
    order.sort_by_key(|&node| component[node]);
    for group in order.chunk_by(|&left, &right| component[left] == component[right]) {
        let recursive = group.len() > 1 || edges[group[0]].contains(&group[0]);
        while group.iter().fold(false, |changed, &node| update(node) | changed) && recursive {}
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn cycles_share_a_component_and_callees_come_first() {
        let component = super::components(&[vec![1], vec![2], vec![1, 3], vec![], vec![4]]);
        assert_eq!(component[1], component[2]);
        assert!(component[3] < component[2] && component[1] < component[0]);
        assert!(!component[..4].contains(&component[4]));
    }
}
