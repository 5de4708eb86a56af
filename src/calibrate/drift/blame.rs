//! The fewest cameras whose movement explains which seams are open.

/// For each camera, the lowest one to which closed seams lead from it.
pub(in crate::calibrate) fn groups(cameras: usize, closed: &[[usize; 2]]) -> Vec<usize> {
    let mut groups: Vec<_> = (0..cameras).collect();
    for &[a, b] in closed {
        let (kept, merged) = (groups[a].min(groups[b]), groups[a].max(groups[b]));
        groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
    }
    groups
}

/// Cameras that have moved.
pub(in crate::calibrate) struct Culprit {
    pub cameras: Vec<usize>,
    /// Those on the other side of the same seams, if they are as likely to be the ones.
    pub or_else: Vec<usize>,
}

pub(in crate::calibrate) fn blame(
    cameras: usize,
    closed: &[[usize; 2]],
    open: &[[usize; 2]],
) -> Vec<Culprit> {
    let groups = groups(cameras, closed);
    // Suspects are numbered: first each group as one, then each camera alone. A camera that turns
    // about one of its seams leaves that one closed, but that is less likely.
    let mut costs = vec![0; cameras];
    groups.iter().for_each(|&group| costs[group] += 1);
    costs.resize(2 * cameras, 1);
    closed.iter().flatten().for_each(|&camera| costs[cameras + camera] += 2);
    let suspects = |[a, b]: [usize; 2]| {
        let apart = (groups[a] != groups[b]).then_some([groups[a], groups[b]]);
        apart.into_iter().flatten().chain([cameras + a, cameras + b])
    };
    let members = |suspect: usize| -> Vec<_> {
        (0..cameras).filter(|&it| groups[it] == suspect || cameras + it == suspect).collect()
    };

    let (mut open, mut culprits) = (open.to_vec(), Vec::new());
    loop {
        let mut explained = vec![0; 2 * cameras];
        open.iter().flat_map(|&seam| suspects(seam)).for_each(|it| explained[it] += 1);
        let worth = |suspect: usize| f64::from(explained[suspect]) / f64::from(costs[suspect]);
        let involved = open.iter().flat_map(|&seam| suspects(seam));
        let Some(best) = involved.max_by(|&a, &b| worth(a).total_cmp(&worth(b))) else {
            return culprits;
        };
        let its_seams: Vec<_> =
            open.extract_if(.., |&mut seam| suspects(seam).any(|it| it == best)).collect();
        let is_rival = |&other: &usize| {
            worth(other) == worth(best)
                && its_seams.iter().all(|&seam| suspects(seam).any(|it| it == other))
                && members(other) != members(best)
        };
        let or_else = suspects(its_seams[0]).find(is_rival).map(members).unwrap_or_default();
        culprits.push(Culprit { cameras: members(best), or_else });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn blamed(cameras: usize, closed: &[[usize; 2]], open: &[[usize; 2]]) -> Vec<[Vec<usize>; 2]> {
        blame(cameras, closed, open).into_iter().map(|it| [it.cameras, it.or_else]).collect()
    }

    #[test]
    fn the_fewest_cameras_are_blamed_and_a_tie_is_owned_up_to() {
        assert_eq!(blamed(3, &[[1, 2]], &[[0, 1]]), [[vec![0], vec![]]]);
        assert_eq!(blamed(3, &[], &[[0, 1], [1, 2]]), [[vec![1], vec![]]]);
        assert_eq!(blamed(2, &[], &[[0, 1]]), [[vec![1], vec![0]]]);
        assert_eq!(blamed(5, &[[0, 1], [2, 3], [3, 4]], &[[1, 2]]), [[vec![0, 1], vec![]]]);
        // A square of four, of which the last has turned about its seam with the third.
        let closed = [[0, 1], [0, 2], [1, 2], [2, 3]];
        assert_eq!(blamed(4, &closed, &[[0, 3], [1, 3]]), [[vec![3], vec![]]]);
    }
}
