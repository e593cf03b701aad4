//! Orders candidates: those within their limits first, then by Pareto front, then the least crowded
//! (Deb et al. 2002).

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::goals::Score;

fn order(a: &Score, b: &Score) -> Ordering {
    let objectives = a.objectives.iter().zip(&b.objectives).map(|(a, b)| a.total_cmp(b));
    objectives.fold(a.violation.total_cmp(&b.violation), Ordering::then)
}

/// The `members` that no other is as good as in everything, best first. Of equals, the first stays.
///
/// Taken in order, a member can be covered only by one before it, which is already as good in the first objective. So
/// only the other two need comparing, and n members take time n log n (Kung, Luccio and Preparata 1975).
pub fn front(scores: &[Score], members: &[usize]) -> Vec<usize> {
    let least_violation = members.iter().map(|&member| scores[member].violation).fold(f64::INFINITY, f64::min);
    let mut sorted = members.to_vec();
    sorted.retain(|&member| scores[member].violation == least_violation);
    sorted.sort_by(|&a, &b| order(&scores[a], &scores[b]));
    let mut kept = Staircase::default();
    let mut front = Vec::new();
    for member in sorted {
        let objective = |which: usize| scores[member].objectives.get(which).map_or(0, |&value| rank(value));
        if kept.add(objective(1), objective(2)) {
            front.push(member);
        }
    }
    front
}

/// Points of which none is as low as another in both coordinates: as the key rises, the value falls.
#[derive(Default)]
struct Staircase(BTreeMap<i64, i64>);

impl Staircase {
    /// Adds a point, unless one is already as low in both, and says whether it did.
    fn add(&mut self, across: i64, up: i64) -> bool {
        if self.0.range(..=across).next_back().is_some_and(|(_, &lowest)| lowest <= up) {
            return false;
        }
        while let Some((&covered, _)) = self.0.range(across..).next().filter(|(_, higher)| **higher >= up) {
            self.0.remove(&covered);
        }
        self.0.insert(across, up);
        true
    }
}

/// A whole number that sorts as `value` does, with both zeros the same.
fn rank(value: f64) -> i64 {
    let size = value.abs().to_bits() as i64;
    if value < 0.0 { -size } else { size }
}

/// Drops the most crowded members of a `front` until `count` are left. Its ends stay.
pub fn thin(scores: &[Score], mut front: Vec<usize>, count: usize) -> Vec<usize> {
    while front.len() > count {
        let mut room = vec![0.0; front.len()];
        for objective in 0..scores[front[0]].objectives.len() {
            let values: Vec<f64> = front.iter().map(|&member| scores[member].objectives[objective]).collect();
            let value = |i: usize| values[i];
            let mut along: Vec<usize> = (0..front.len()).collect();
            along.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
            let (first, last) = (along[0], along[along.len() - 1]);
            let span = (value(last) - value(first)).max(f64::MIN_POSITIVE);
            for at in 1..along.len() - 1 {
                room[along[at]] += (value(along[at + 1]) - value(along[at - 1])) / span;
            }
            room[first] = f64::INFINITY;
            room[last] = f64::INFINITY;
        }
        // Dropping many at once would open gaps, and one at a time is slow on a long front.
        let mut crowded: Vec<usize> = (0..front.len()).collect();
        crowded.sort_by(|&a, &b| room[a].total_cmp(&room[b]));
        crowded.truncate((front.len() - count).div_ceil(20));
        let mut stays = vec![true; front.len()];
        for i in crowded {
            stays[i] = false;
        }
        front = front.into_iter().zip(stays).filter_map(|(member, stays)| stays.then_some(member)).collect();
    }
    front
}

/// The best `count` of `members`, best first.
pub fn best(scores: &[Score], mut members: Vec<usize>, count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    while chosen.len() < count && !members.is_empty() {
        let next = front(scores, &members);
        members.retain(|member| !next.contains(member));
        chosen.extend(thin(scores, next, count - chosen.len()));
    }
    chosen
}
