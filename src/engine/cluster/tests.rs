//! Workers on threads of the test's own process.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Instant;

use parking_lot::Mutex;

use super::Daemon;
use super::wire::Broken;
use super::wire::handshake::{self, PATIENCE, Timed, VERSION};
use super::wire::link::{read_frame, write_frame};
use super::wire::parcel::{Packer, Placement};
use super::wire::protocol::{Failure, Reply, decode};
use super::wire::values::Values;
use crate::base::error::{Error, Result};
use crate::base::settings::{Secret, Settings, Workers};
use crate::engine::Context;
use crate::engine::memory::table::Groups;
use crate::engine::properties::{answers, prepare, seeds};

fn secret() -> Secret {
    Secret(b"known to the tests".into())
}

/// One daemon plays any number of workers.
static ADDRESS: LazyLock<String> = LazyLock::new(|| {
    let daemon = Daemon::listen("127.0.0.1:0", secret()).unwrap();
    let address = daemon.address().unwrap().to_string();
    thread::spawn(|| daemon.serve(|job| job.run(None), drop));
    address
});

pub(crate) fn workers(count: usize) -> Arc<Workers> {
    let addresses = vec![ADDRESS.clone(); count];
    Arc::new(Workers {
        addresses,
        secret: secret(),
    })
}

const PROGRAM: &str = "
    edge(X, Y) :- between(1, 40, X), Y is X * 7 mod 41.
    path(X, Y) :- edge(X, Y).
    path(X, Z) :- path(X, Y), edge(Y, Z).
    far(pair(X, Name), N) :- edge(X, _), atom_concat(n, X, Name), \\+ edge(X, 7), aggregate_all(count, path(X, _), N).";

fn count(workers: Option<Arc<Workers>>) -> Result<usize> {
    let context = Context::default();
    let settings = Settings {
        workers,
        sabotage: Some(0x70),
        threads: Some(1),
        ..Settings::default()
    };
    Ok(answers(
        &prepare(PROGRAM, "far(P, 40)", &context)?,
        &context,
        &settings,
    )?
    .len())
}

/// A server on loopback that treats each connection on a thread of its own.
fn serve(treat: impl Fn(TcpStream, usize) + Send + Sync + 'static) -> String {
    let (listener, treat) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(treat));
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for (number, socket) in listener.incoming().flatten().enumerate() {
            let treat = treat.clone();
            thread::spawn(move || treat(socket, number));
        }
    });
    address
}

/// Two workers, the first behind a proxy. That is shown each piece with its stream and its offset there. The streams are
/// from and to the coordinator, and then from and to the other worker.
fn behind_proxy(touch: impl Fn(usize, usize, &mut [u8]) + Send + Sync + 'static) -> Arc<Workers> {
    let proxy = serve(move |outer, number| {
        let inner = TcpStream::connect(&*ADDRESS).unwrap();
        let pump = |stream: usize, mut from: &TcpStream, mut to: &TcpStream| {
            let (mut buffer, mut offset) = ([0; 4096], 0);
            _ = to.set_nodelay(true);
            while let Ok(len @ 1..) = from.read(&mut buffer) {
                touch(stream, offset, &mut buffer[..len]);
                _ = to.write_all(&buffer[..len]);
                offset += len;
            }
            _ = to.shutdown(Shutdown::Write);
        };
        thread::scope(|scope| {
            scope.spawn(|| pump(2 * number, &outer, &inner));
            pump(2 * number + 1, &inner, &outer);
        });
    });
    Arc::new(Workers {
        addresses: vec![proxy, ADDRESS.clone()],
        secret: secret(),
    })
}

fn soon() -> Instant {
    Instant::now() + PATIENCE
}

#[test]
fn only_the_same_secret_and_version_get_in() {
    let connect =
        |secret, version| handshake::connect(&ADDRESS, &secret, version, soon()).map(drop);
    assert_eq!(
        connect(Secret(b"known to the test".into()), VERSION),
        Err(Broken::Secret)
    );
    assert_eq!(connect(Secret(Vec::new()), VERSION), Err(Broken::Secret));
    assert!(
        matches!(connect(secret(), "0.0.1+1"), Err(Broken::Version { theirs, .. }) if theirs == VERSION)
    );
    assert_eq!(connect(secret(), VERSION), Ok(()));
}

#[test]
fn a_server_must_prove_the_secret_too() {
    for (said, why) in [
        (&b"earlog\r\n"[..], Broken::Secret),
        (b"HTTP/1.1", Broken::Stranger),
    ] {
        let impostor = serve(move |mut socket, _| {
            _ = socket.write_all(&[said, &[1; 65]].concat());
            _ = io::copy(&mut socket, &mut io::sink());
        });
        assert_eq!(
            handshake::connect(&impostor, &secret(), VERSION, soon()).map(drop),
            Err(why)
        );
    }
}

#[test]
fn the_secret_is_on_no_link_and_in_no_text() {
    let heard = Arc::new(Mutex::new(vec![Vec::new(); 4]));
    let ear = heard.clone();
    let workers = behind_proxy(move |stream, _, bytes| ear.lock()[stream].extend_from_slice(bytes));
    assert_eq!(count(Some(workers.clone())).unwrap(), count(None).unwrap());
    for bytes in &*heard.lock() {
        assert!(bytes.len() > 1000 && memchr::memmem::find(bytes, &secret().0).is_none());
    }
    assert!(format!("{workers:?}").ends_with("secret: Secret }"));
}

#[test]
fn a_damaged_byte_on_any_link_is_an_error() {
    for seed in seeds(32) {
        let mut random = fastrand::Rng::with_seed(seed);
        // Past the handshake of a peer, which would cost the other its patience.
        let first = if seed % 4 < 2 { 0 } else { 300 };
        let (place, bit) = (random.usize(first..3000), 1 << random.u8(..8));
        let workers = behind_proxy(move |stream, offset, bytes| {
            let byte = place.checked_sub(offset).and_then(|at| bytes.get_mut(at));
            byte.filter(|_| stream == seed as usize % 4)
                .into_iter()
                .for_each(|it| *it ^= bit);
        });
        let outcome = count(Some(workers));
        assert!(
            matches!(outcome, Err(Error::Worker { .. })),
            "seed {seed}: {outcome:?}"
        );
    }
    assert_eq!(count(Some(workers(2))).unwrap(), 39);
}

/// A coordinator that has the secret, and sends frames with good checksums and bad contents.
#[test]
fn senseless_commands_end_only_their_job() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let ear = heard.clone();
    let proxy = behind_proxy(move |stream, _, bytes| {
        ear.lock().extend(bytes.iter().filter(|_| stream == 0))
    });
    let addresses = proxy.addresses[..1].into();
    count(Some(Arc::new(Workers {
        addresses,
        secret: secret(),
    })))
    .unwrap();
    let heard = heard.lock().clone();
    let (mut rest, mut frames) = (&heard[64..], Vec::new());
    while let (mut frame, false) = (Vec::new(), rest.is_empty()) {
        read_frame(&mut rest, &mut frame).unwrap();
        frames.push(frame);
    }
    let (hello, commands) = (&frames[1], frames[2..].concat());
    let mut refused = 0;
    for seed in seeds(150) {
        let (mut random, mut commands) = (fastrand::Rng::with_seed(seed), commands.clone());
        let place = random.usize(..commands.len());
        commands[place] = random.choice([0, 1, 2, 3, 7, 255]).unwrap();
        // No command has this tag, so the job ends even if it has made sense of all the rest.
        commands.extend([255; 4]);
        let socket = handshake::connect(&ADDRESS, &secret(), VERSION, soon()).unwrap();
        [hello, &commands]
            .into_iter()
            .for_each(|frame| write_frame(&socket, frame).unwrap());
        let (mut replies, mut rounds) = (Vec::new(), 0);
        let failure = loop {
            while replies.is_empty() {
                read_frame(Timed(&socket, soon()), &mut replies).unwrap();
            }
            let mut rest = &replies[..];
            match decode(&mut rest).unwrap() {
                Reply::Failed(failure) => break failure,
                reply => rounds += usize::from(matches!(reply, Reply::Synced(_))),
            }
            replies = rest.into();
        };
        assert_eq!(failure, Failure::Senseless, "seed {seed}");
        refused += usize::from(rounds < frames.len() - 10);
    }
    assert!(refused > 0);
}

#[test]
fn parcels_keep_every_tuple_and_place_equal_values_alike() {
    let (mut random, links) = (fastrand::Rng::with_seed(1), 3);
    let mut ends = [0, 1].map(|_| Values::new(Arc::default(), links, None));
    // The same values under other ids.
    let value = |values: &Values, n: u32| match (n % 4, &*values.dictionary) {
        (0, dictionary) => dictionary.symbol(&format!("s{n}")),
        (1, dictionary) => {
            dictionary.list((0..n % 50).map(|it| dictionary.int(i64::from(it) << 40)))
        }
        (_, dictionary) => dictionary.int(n.into()),
    };
    (0..2000).rev().for_each(|n| _ = value(&ends[1], n));
    assert!((0..2000).all(|n| {
        ends.each_mut()
            .map(|it| it.hash(value(it, n)))
            .windows(2)
            .all(|it| it[0] == it[1])
    }));
    for placement in [
        Placement::By(vec![0]),
        Placement::By(vec![1]),
        Placement::By(vec![0, 1]),
        Placement::Everywhere,
    ] {
        let pairs = BTreeSet::from_iter(
            (0..90_000).map(|at| (at % 2 * random.u32(..50), random.u32(..150_000))),
        );
        let [sender, receiver] = &mut ends;
        let mut groups = Groups::new(1);
        for &(key, member) in &pairs {
            groups.update(&[value(sender, key)], 1, |_, set| {
                set.insert(value(sender, member).bits())
            });
        }
        let (mut packer, mut next, mut found) = (
            Packer::new(0..links, &placement, Some(1)),
            0,
            vec![BTreeSet::new(); links],
        );
        while next < groups.len() {
            next = packer.pack(groups.batch(), next, sender);
            packer.finish();
            for (link, parcel) in packer.full.drain(..) {
                sender
                    .unsent(link)
                    .for_each(|values| receiver.learn(link, &values).unwrap());
                found[link].extend(
                    parcel
                        .into_rows(2, link, receiver)
                        .unwrap()
                        .iter()
                        .map(|row| (row[0], row[1])),
                );
            }
        }
        let expected = BTreeSet::from_iter(
            pairs
                .iter()
                .map(|it| (value(receiver, it.0), value(receiver, it.1))),
        );
        let copies = if placement == Placement::Everywhere {
            links
        } else {
            1
        };
        assert_eq!(
            found.iter().map(BTreeSet::len).sum::<usize>(),
            copies * expected.len()
        );
        assert!(BTreeSet::from_iter(found.into_iter().flatten()) == expected);
    }
}
