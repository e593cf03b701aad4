//! Orders candidates: those within their limits first, then by Pareto front, then the least crowded
//! (Deb et al. 2002).

use std::cmp::Ordering;

use super::goals::Score;

fn order(a: &Score, b: &Score) -> Ordering {
    let objectives = a.objectives.iter().zip(&b.objectives).map(|(a, b)| a.total_cmp(b));
    objectives.fold(a.violation.total_cmp(&b.violation), Ordering::then)
}

/// The `members` that no other is as good as in everything, best first. Of equals, the first stays.
pub fn front(scores: &[Score], members: &[usize]) -> Vec<usize> {
    let mut sorted = members.to_vec();
    sorted.sort_by(|&a, &b| order(&scores[a], &scores[b]));
    let covers =
        |a: &Score, b: &Score| a.violation < b.violation || a.objectives.iter().zip(&b.objectives).all(|(a, b)| a <= b);
    let mut front: Vec<usize> = Vec::new();
    for member in sorted {
        if !front.iter().rev().any(|&kept| covers(&scores[kept], &scores[member])) {
            front.push(member);
        }
    }
    front
}

/// Drops the most crowded members of a `front` until `count` are left. Its ends stay.
pub fn thin(scores: &[Score], mut front: Vec<usize>, count: usize) -> Vec<usize> {
    while front.len() > count {
        let mut room = vec![0.0; front.len()];
        for objective in 0..scores[front[0]].objectives.len() {
            let value = |i: usize| scores[front[i]].objectives[objective];
            let mut along: Vec<usize> = (0..front.len()).collect();
            along.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
            let (first, last) = (along[0], along[along.len() - 1]);
            let span = (value(last) - value(first)).max(f64::MIN_POSITIVE);
            along.windows(3).for_each(|three| room[three[1]] += (value(three[2]) - value(three[0])) / span);
            (room[first], room[last]) = (f64::INFINITY, f64::INFINITY);
        }
        // Dropping many at once would open gaps, and one at a time is slow on a long front.
        let mut crowded: Vec<usize> = (0..front.len()).collect();
        crowded.sort_by(|&a, &b| room[a].total_cmp(&room[b]));
        crowded.truncate((front.len() - count).div_ceil(20));
        crowded.sort_unstable();
        crowded.into_iter().rev().for_each(|i| _ = front.remove(i));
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
