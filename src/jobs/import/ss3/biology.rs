//! Writes `[stock]` and `[recruitment]`, with their tables.

use super::fishing::Fishing;
use super::parts::{TABLE, Written, number};
use super::recruitment::Recruitment;
use super::schedule::At;
use super::stock::Stock;
use super::tables::{Column, Key, area_name, column, rounded, tabulate_whole};

impl Written {
    pub fn add_stock(&mut self, stock: &Stock, recruitment: &Recruitment, fishing: &Fishing) {
        let shape = &stock.shape;
        let mut text = format!("type = \"age\"\nfirst_age = {}\nlast_age = {}\n", shape.first_age, shape.last_age);
        text += &format!("sexes = {}\n", shape.sexes());
        if shape.sexes() == 2 {
            text += &format!("female_share = {}\n", number(recruitment.female_share));
        }
        if shape.groups() > 1 {
            let groups = shape.groups();
            text += &format!("growth_groups = {groups}  # the report's growth patterns, settlements and platoons\n");
        }
        text += &self.seasons(stock);

        let biology = [
            column("mortality", |at| rounded(stock.mortality.at(shape, at) * shape.year_length())),
            column("mass", |at| rounded(stock.mass(at))),
            // Maturity is already in the fecundity.
            column("maturity", |at| f64::from(at.age > 0)),
            column("spawning_mass", |at| if at.age > 0 { rounded(stock.fecundity(at)) } else { 0.0 }),
        ];
        let keys = [Key::Year, Key::Season, Key::Area, Key::Sex, Key::Group, Key::Age];
        text += &self.add_table("biology", shape, &keys, &biology);
        text += &self.initial_numbers(stock);

        let (season, time) = (stock.spawning.season, stock.spawning.time);
        let time_of_year = shape.season_start(season) + time * shape.durations[season] / shape.year_length();
        // Rounding could put the start of a season at the end of the one before.
        text += &format!("spawning_time = {time_of_year:?}\n");
        if fishing.is_pulse && time > 0.0 {
            text += &format!("fished_before_spawning = {}\n", number(time));
        }
        text += &self.movement(stock);
        self.add_part("stock", text + &fishing.stock_keys());
    }

    fn seasons(&mut self, stock: &Stock) -> String {
        let shape = &stock.shape;
        if shape.durations.len() == 1 {
            return String::new();
        }
        let mut text = format!("seasons = {}\n", shape.durations.len());
        let lengths: Vec<f64> = shape.durations.iter().map(|duration| duration / shape.year_length()).collect();
        if lengths.iter().any(|&length| length != lengths[0]) {
            text += &format!("season_lengths = {lengths:?}\n");
        }
        let settles = column("recruit_seasons", |at| f64::from(stock.entry_seasons[at.group] == at.season));
        text + &self.add_table("settling", shape, &[Key::Group, Key::Season], &[settles])
    }

    fn initial_numbers(&mut self, stock: &Stock) -> String {
        let shape = &stock.shape;
        let of_one_sex = |at: At| match at.age == shape.first_age {
            // With no lag, the first year's spawners make its recruits.
            true if shape.lag == 0 => 0.0,
            true => stock.recruits(at).unwrap_or(0.0),
            false => stock.numbers(at).unwrap_or(0.0),
        };
        let numbers = column("numbers", |at| match shape.pooled {
            Some(_) => rounded(of_one_sex(At { sex: 0, ..at }) + of_one_sex(At { sex: 1, ..at })),
            None => of_one_sex(at),
        });
        // Numbers that are not by area, sex or group would be taken as their total, so this table keeps all its keys.
        self.sheets.push(tabulate_whole("initial", shape, &[Key::Area, Key::Sex, Key::Group, Key::Age], &[numbers]));
        format!("initial_numbers = \"{TABLE}initial.numbers\"\n")
    }

    fn movement(&mut self, stock: &Stock) -> String {
        let (mut columns, mut text): (Vec<Column>, _) = (Vec::new(), String::new());
        for route in stock.routes() {
            let (from, to) = (area_name(route.0), area_name(route.1));
            text += &format!("movement.{from}.{to} = \"{TABLE}movement.{from}_to_{to}\"\n");
            columns.push(column(format!("{from}_to_{to}"), move |at| stock.moving(route, at)));
        }
        if !columns.is_empty() {
            self.add_table("movement", &stock.shape, &[Key::Year, Key::Season, Key::Group, Key::Age], &columns);
        }
        text
    }

    pub fn add_recruitment(&mut self, stock: &Stock, recruitment: &Recruitment) {
        let shape = &stock.shape;
        let mut text = recruitment.text();
        text += &format!("deviations = \"{TABLE}history.deviation\"\n");
        text += "deviations_sd = 0  # the past deviations already hold the report's bias adjustment\n";
        let mut calm = format!("sd = 0\nautocorrelation = 0\ndeviations = \"{TABLE}assessment.deviation\"\n");
        if shape.areas > 1 {
            let shares = column("area_shares", |at| recruitment.area_share(at));
            text += &self.add_table("area_shares", shape, &[Key::Year, Key::Area], &[shares]);
            let sd = recruitment.area_sd();
            if sd > 0.0 {
                text += &format!("area_sd = {}\n", number(sd));
                calm += "area_sd = 0\n";
            }
        }
        if shape.groups() > 1 {
            let shares = column("growth_shares", |at| recruitment.group_share(at));
            text += &self.add_table("growth_shares", shape, &[Key::Year, Key::Area, Key::Group], &[shares]);
        }
        self.add_part("recruitment", text);
        self.add_to_forecast("recruitment", calm);
    }
}
