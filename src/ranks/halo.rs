//! Copies values of a mesh's nodes from their owners to the ghosts.

use bytemuck::Pod;

use super::Group;

/// Each rank with the places of its values.
type Peers = Vec<(usize, Vec<usize>)>;

pub struct Halo {
    group: Group,
    /// The owned nodes that each neighbour wants, and the ghosts that it owns.
    sends: Peers,
    receives: Peers,
}

impl Halo {
    /// `ghosts` gives each ghost's rank and its number there. They come after the `owned` nodes. Collective.
    pub fn new(group: &Group, owned: usize, ghosts: &[(usize, usize)]) -> Self {
        let mut wanted = vec![Vec::new(); group.size()];
        let mut places = vec![Vec::new(); group.size()];
        for (&(rank, node), place) in ghosts.iter().zip(owned..) {
            wanted[rank].push(node);
            places[rank].push(place);
        }
        let peers =
            |lists: Vec<Vec<usize>>| lists.into_iter().enumerate().filter(|(_, list)| !list.is_empty()).collect();
        Self { group: group.clone(), sends: peers(group.route(wanted)), receives: peers(places) }
    }

    pub fn ghosts(&self) -> usize {
        self.receives.iter().map(|(_, places)| places.len()).sum()
    }

    /// The owned nodes that are another rank's ghosts, some more than once.
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        self.sends.iter().flat_map(|(_, nodes)| nodes).copied()
    }

    /// The halo of those nodes that have a `place` in another array. A node has one on all ranks or on none.
    pub fn part(&self, place: impl Fn(usize) -> Option<usize>) -> Self {
        let part = |peers: &Peers| {
            let lists =
                peers.iter().map(|(rank, nodes)| (*rank, nodes.iter().filter_map(|&node| place(node)).collect()));
            lists.filter(|(_, places): &(usize, Vec<usize>)| !places.is_empty()).collect()
        };
        Self { group: self.group.clone(), sends: part(&self.sends), receives: part(&self.receives) }
    }

    /// Collective.
    pub fn update<T: Pod>(&self, values: &mut [T]) {
        self.carry(&self.sends, &self.receives, values, |ghost, value| *ghost = value);
    }

    /// Adds the ghosts' values to their owners'. Collective.
    pub fn accumulate<T: Pod>(&self, values: &mut [T], add: impl Fn(&mut T, T)) {
        self.carry(&self.receives, &self.sends, values, add);
    }

    fn carry<T: Pod>(&self, from: &Peers, to: &Peers, values: &mut [T], take: impl Fn(&mut T, T)) {
        let pack = |(_, places): &(usize, Vec<usize>)| places.iter().map(|&place| values[place]).collect();
        let outgoing: Vec<Vec<T>> = from.iter().map(pack).collect();
        let mut incoming: Vec<Vec<T>> = to.iter().map(|(_, places)| vec![T::zeroed(); places.len()]).collect();
        let sends: Vec<_> = from.iter().zip(&outgoing).map(|((rank, _), list)| (*rank, &list[..])).collect();
        let mut receives: Vec<_> =
            to.iter().zip(&mut incoming).map(|((rank, _), list)| (*rank, &mut list[..])).collect();
        self.group.exchange(&sends, &mut receives);
        for ((_, places), list) in to.iter().zip(incoming) {
            for (&place, value) in places.iter().zip(list) {
                take(&mut values[place], value);
            }
        }
    }
}
