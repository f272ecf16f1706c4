//! Random programs that are stratified, bind every input, and use best values monotonically.

use fastrand::Rng;

use super::program::{Arg, Case, Class, Lit, Pred, Rule, VALUES};
use crate::program::{Extreme, Fold};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Features {
    /// Calls and `=`, with variables anywhere.
    Horn,
    /// Everything but answers with variables.
    Ground,
    All,
}

pub(crate) fn generate(seed: u64, features: Features) -> Case {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        features,
        preds: Vec::new(),
        variables: 0,
    };
    let levels = generator.random.usize(2..=4);
    (0..levels).for_each(|level| generator.declare(level));
    let mut rules = Vec::new();
    for (id, pred) in generator.preds.clone().into_iter().enumerate() {
        let (facts, derived) = match pred.level {
            0 => (
                generator.random.usize(1..=1 + 3 * pred.arity * pred.arity),
                0,
            ),
            _ => (generator.random.usize(..3), generator.random.usize(1..=3)),
        };
        rules.extend((0..facts).map(|_| generator.fact(id)));
        rules.extend((0..derived).map(|_| generator.rule(id)));
    }
    generator.random.shuffle(&mut rules);
    let goal = generator.goal(levels);
    Case {
        preds: generator.preds,
        rules,
        goal,
    }
}

struct Generator {
    random: Rng,
    features: Features,
    preds: Vec<Pred>,
    variables: usize,
}

/// What a literal may use.
#[derive(Clone, Default)]
struct Scope {
    /// Calls go to this level or below.
    level: usize,
    /// Whether only calls that give ground answers are allowed.
    closed: bool,
    depth: usize,
    seen: Vec<Arg>,
    ground: Vec<Arg>,
}

impl Scope {
    fn bind(&mut self, arg: Arg, ground: bool) {
        if matches!(arg, Arg::Var(_)) {
            self.seen.extend((!self.seen.contains(&arg)).then_some(arg));
            self.ground
                .extend((ground && !self.ground.contains(&arg)).then_some(arg));
        }
    }

    /// The scope of a negated or aggregated goal.
    fn nested(&self, closed: bool) -> Scope {
        Scope {
            level: self.level - 1,
            closed: closed || self.closed,
            depth: self.depth + 1,
            seen: self.ground.clone(),
            ground: self.ground.clone(),
        }
    }
}

impl Generator {
    fn one_in(&mut self, n: u8) -> bool {
        self.random.u8(..n) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }

    fn declare(&mut self, level: usize) {
        let improving = self.features != Features::Horn && level > 0 && self.one_in(4);
        let best = Class::Best(self.pick(&[Extreme::Min, Extreme::Max]));
        for nth in 0..self.random.usize(2..=3) {
            let class = match self.features {
                _ if improving && nth == 0 => best,
                _ if improving => self.pick(&[best, Class::Carrier]),
                _ if nth == 0 => Class::Ground,
                Features::Horn => self.pick(&[Class::Ground, Class::Open, Class::Open]),
                Features::Ground => self.pick(&[Class::Ground, Class::Ground, Class::Needy]),
                Features::All => self.pick(&[Class::Ground, Class::Open, Class::Needy]),
            };
            let least = usize::from(!matches!(class, Class::Ground | Class::Open));
            let arity = self.pick(&[0, 1, 1, 2, 2, 2, 2, 2, 3]).max(least);
            self.preds.push(Pred {
                arity,
                level,
                class,
            });
        }
    }

    fn fresh(&mut self) -> Arg {
        self.variables += 1;
        Arg::Var(self.variables - 1)
    }

    /// One of these, or now and then a constant.
    fn among(&mut self, args: &[Arg]) -> Arg {
        if args.is_empty() || self.one_in(7) {
            Arg::Int(self.random.i64(0..VALUES))
        } else {
            self.pick(args)
        }
    }

    fn any(&mut self, scope: &Scope) -> Arg {
        if self.random.usize(..scope.seen.len() + 2) < 2 && !self.one_in(8) {
            self.fresh()
        } else {
            self.among(&scope.seen)
        }
    }

    fn finish(&mut self, pred: usize, head: Vec<Arg>, body: Vec<Lit>) -> Rule {
        self.variables = 0;
        Rule {
            pred,
            head,
            body,
            order: self.random.u64(..),
        }
    }

    fn fact(&mut self, id: usize) -> Rule {
        let Pred { arity, class, .. } = self.preds[id];
        let head = (0..arity).map(|_| match class == Class::Open && self.one_in(3) {
            true => Arg::Var(self.random.usize(..2)),
            false => self.among(&[]),
        });
        let head = head.collect();
        self.finish(id, head, Vec::new())
    }

    fn rule(&mut self, id: usize) -> Rule {
        let Pred {
            arity,
            level,
            class,
        } = self.preds[id];
        let improving = matches!(class, Class::Best(_) | Class::Carrier);
        let mut scope = Scope {
            level: level - usize::from(improving),
            ..Scope::default()
        };
        let mut head = Vec::new();
        if class == Class::Needy {
            head.push(self.fresh());
            scope.bind(head[0], true);
        }
        let mut body = self.body(&mut scope, 4);
        let value = (improving && !self.one_in(3)).then(|| {
            let peers: Vec<_> = (0..self.preds.len())
                .filter(|&p| self.preds[p].level == level)
                .collect();
            let (peer, before, after) = (self.pick(&peers), self.fresh(), self.fresh());
            let mut args: Vec<_> = (1..self.preds[peer].arity)
                .map(|_| self.any(&scope))
                .collect();
            args.iter().for_each(|&arg| scope.bind(arg, true));
            args.push(before);
            body.push(Lit::Call(peer, args));
            body.push(Lit::Cost(after, before, self.among(&scope.ground)));
            after
        });
        while head.len() + value.iter().len() < arity {
            head.push(match class {
                Class::Open if self.one_in(8) => self.fresh(),
                Class::Open => self.among(&scope.seen),
                _ => self.among(&scope.ground),
            });
        }
        head.extend(value);
        self.finish(id, head, body)
    }

    fn goal(&mut self, level: usize) -> Rule {
        let mut scope = Scope {
            level,
            ..Scope::default()
        };
        let top = self.preds.len() - 1 - self.random.usize(..2);
        let mut body = vec![self.call_of(top, &mut scope)];
        if self.one_in(3) {
            body.extend(self.body(&mut scope, 2));
        }
        let mut head = scope.seen;
        head.retain(|arg| {
            !self.one_in(6) && (self.features != Features::Ground || scope.ground.contains(arg))
        });
        head.truncate(3);
        self.finish(0, head, body)
    }

    fn body(&mut self, scope: &mut Scope, longest: usize) -> Vec<Lit> {
        let mut body = vec![self.call(scope)];
        for _ in 1..self.random.usize(1..=longest) {
            self.literal(scope, &mut body);
        }
        body
    }

    fn call(&mut self, scope: &mut Scope) -> Lit {
        let allowed =
            |pred: &Pred| pred.level <= scope.level && !(scope.closed && pred.class == Class::Open);
        let allowed: Vec<_> = (0..self.preds.len())
            .filter(|&id| allowed(&self.preds[id]))
            .collect();
        let id = self.pick(&allowed);
        self.call_of(id, scope)
    }

    fn call_of(&mut self, id: usize, scope: &mut Scope) -> Lit {
        let Pred { arity, class, .. } = self.preds[id];
        let args = (0..arity).map(|column| {
            let input = class == Class::Needy && column == 0;
            let arg = if input {
                self.among(&scope.ground)
            } else {
                self.any(scope)
            };
            scope.bind(arg, class != Class::Open);
            arg
        });
        Lit::Call(id, args.collect())
    }

    fn literal(&mut self, scope: &mut Scope, body: &mut Vec<Lit>) {
        let (a, b) = (self.among(&scope.ground), self.among(&scope.ground));
        let nests = scope.depth < 2 && scope.level > 0;
        let kinds = if self.features == Features::Horn {
            6
        } else {
            15
        };
        let lit = match self.random.u8(..kinds) {
            5 if scope.closed || self.features == Features::Ground => {
                Lit::Unify(self.result(scope), a)
            }
            5 => {
                let pair = [self.any(scope), self.any(scope)];
                pair.iter().for_each(|&arg| scope.bind(arg, false));
                Lit::Unify(pair[0], pair[1])
            }
            6 => Lit::Test(a, self.pick(&["<", ">=", "=:=", "\\=", "==", "@<"]), b),
            7 => Lit::Is(self.result(scope), a, self.pick(&["+", "-", "*", "//"]), b),
            8 => Lit::Between(a, b, self.result(scope)),
            9..=11 if nests => Lit::Not(self.body(&mut scope.nested(false), 2)),
            12 | 13 if nests => {
                let mut inner = scope.nested(true);
                let goal = self.body(&mut inner, 2);
                let factor = if self.one_in(3) { b } else { Arg::Int(1) };
                let fold = self.pick(&[Fold::Count, Fold::Sum, Fold::Min, Fold::Max]);
                let total = if self.one_in(4) { a } else { self.fresh() };
                body.push(Lit::Fold(
                    fold,
                    [self.among(&inner.ground), factor],
                    goal,
                    total,
                ));
                Lit::Is(self.result(scope), total, "+", Arg::Int(0))
            }
            14 if nests && !scope.closed => self.disjunction(scope),
            _ => self.call(scope),
        };
        body.push(lit);
    }

    fn result(&mut self, scope: &mut Scope) -> Arg {
        let result = self.any(scope);
        scope.bind(result, true);
        result
    }

    /// Every branch is offered the same new variable, so that some disjunctions bind it.
    fn disjunction(&mut self, scope: &mut Scope) -> Lit {
        let common = self.fresh();
        let (mut branches, mut always) = (Vec::new(), true);
        for _ in 0..self.random.usize(2..=3) {
            let mut inner = Scope {
                depth: scope.depth + 1,
                ..scope.clone()
            };
            inner.bind(common, false);
            branches.push(self.body(&mut inner, 2));
            always &= inner.ground.contains(&common);
        }
        if always {
            scope.bind(common, true);
        }
        Lit::Or(branches)
    }
}
