//! Which cameras are joined to which.

pub(crate) struct Clusters {
    parents: Vec<usize>,
    sizes: Vec<usize>,
}

impl Clusters {
    pub fn new(count: usize, links: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut clusters = Self { parents: (0..count).collect(), sizes: vec![1; count] };
        links.into_iter().for_each(|link| _ = clusters.join(link));
        clusters
    }

    /// The member that stands for a member's cluster.
    pub fn of(&self, mut member: usize) -> usize {
        while self.parents[member] != member {
            member = self.parents[member];
        }
        member
    }

    pub fn size_of(&self, member: usize) -> usize {
        self.sizes[self.of(member)]
    }

    pub fn are_apart(&self, [a, b]: [usize; 2]) -> bool {
        self.of(a) != self.of(b)
    }

    /// The first of the largest clusters.
    pub fn largest(&self) -> usize {
        let members = (0..self.parents.len()).rev();
        self.of(members.max_by_key(|&member| self.size_of(member)).unwrap_or_default())
    }

    /// Whether they were apart.
    pub fn join(&mut self, link: [usize; 2]) -> bool {
        let [a, b] = link.map(|member| self.of(member));
        let (small, large) = if self.sizes[a] < self.sizes[b] { (a, b) } else { (b, a) };
        if small != large {
            self.parents[small] = large;
            self.sizes[large] += self.sizes[small];
        }
        small != large
    }
}
