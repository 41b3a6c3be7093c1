//! Disjoint sets of numbered items.

/// Each item points to a lower one of its set, or to itself.
pub struct Sets(Vec<u32>);

/// The sets in the order of their lowest items.
pub struct Numbered {
    pub of_item: Vec<u32>,
    pub lowest: Vec<u32>,
}

impl Sets {
    pub fn new(items: usize) -> Self {
        Self((0..items as u32).collect())
    }

    fn lowest(&mut self, mut item: u32) -> u32 {
        while self.0[item as usize] != item {
            self.0[item as usize] = self.0[self.0[item as usize] as usize];
            item = self.0[item as usize];
        }
        item
    }

    pub fn join(&mut self, first: u32, second: u32) {
        let first = self.lowest(first);
        let second = self.lowest(second);
        self.0[first.max(second) as usize] = first.min(second);
    }

    pub fn numbered(self) -> Numbered {
        let mut of_item = self.0;
        let mut lowest = Vec::new();
        for item in 0..of_item.len() {
            let lower = of_item[item] as usize;
            if lower == item {
                of_item[item] = lowest.len() as u32;
                lowest.push(item as u32);
            } else {
                of_item[item] = of_item[lower];
            }
        }
        Numbered { of_item, lowest }
    }
}
