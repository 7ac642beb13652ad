//! The rooms of a server, with their members and the messages that wait for each.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::rc::Rc;

use tokio::sync::Notify;

use super::message::RoomMessage;
use crate::call::http::random_id;
use crate::protocol::model::{Span, Time};

const MAX_ROOMS: usize = 200;

/// The most members from one host. Loopback has no limit, as a reverse proxy may be there.
const MAX_MEMBERS_PER_HOST: usize = 16;

/// The most that may wait for one member. Candidates may come in a message each.
const MAX_MESSAGES: usize = 64;
const MAX_MESSAGE_BYTES: usize = 256 * 1024;

/// A member that has not polled for this long has left.
const MEMBER_TIMEOUT: Span = Span::secs(40);

/// Why a request about a room is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum RoomRefusal {
    #[error("the room is full: it has two members")]
    RoomFull,
    #[error("the server has no space for another member")]
    ServerFull,
    #[error("there is no such member")]
    NoMember,
    #[error("nobody else is in the room")]
    Alone,
    #[error("the other member has too many unread messages")]
    MailboxFull,
}

/// One of the two ends in a room.
pub struct RoomMember {
    id: String,
    host: IpAddr,
    last_seen: Time,
    /// The messages that it has yet to acknowledge, each with its size.
    inbox: VecDeque<(RoomMessage, usize)>,
    /// The number of messages that it has acknowledged.
    acknowledged: u64,
    /// Notified of each new message.
    pub arrival: Rc<Notify>,
}

impl RoomMember {
    fn deliver(&mut self, message: RoomMessage, size: usize) {
        // A member that leaves makes all that came before it void, which bounds the server's own
        // messages too. Its refusal stays, as that says why it left.
        if message == RoomMessage::Left {
            let has_refused = matches!(self.inbox.back(), Some((RoomMessage::Refused { .. }, _)));
            let void = self.inbox.len() - usize::from(has_refused);
            self.acknowledged += void as u64;
            self.inbox.drain(..void);
        }
        self.inbox.push_back((message, size));
        self.arrival.notify_waiters();
    }

    /// Forgets the first `after` messages. Returns the others, and the number of all.
    pub fn read(&mut self, after: u64) -> (Vec<RoomMessage>, u64) {
        while self.acknowledged < after && self.inbox.pop_front().is_some() {
            self.acknowledged += 1;
        }
        let messages: Vec<_> = self.inbox.iter().map(|(message, _)| message.clone()).collect();
        let next = self.acknowledged + messages.len() as u64;
        (messages, next)
    }
}

/// Every room that has a member, by name.
#[derive(Default)]
pub struct RoomRegistry(HashMap<String, Vec<RoomMember>>);

impl RoomRegistry {
    /// Returns the new member's id, which only it knows.
    pub fn join(&mut self, now: Time, room: &str, host: IpAddr) -> Result<String, RoomRefusal> {
        let from_host = self.0.values().flatten().filter(|member| member.host == host).count();
        let is_host_full = from_host >= MAX_MEMBERS_PER_HOST && !host.is_loopback();
        if is_host_full || (self.0.len() >= MAX_ROOMS && !self.0.contains_key(room)) {
            return Err(RoomRefusal::ServerFull);
        }
        let members = self.0.entry(room.into()).or_default();
        if members.len() == 2 {
            return Err(RoomRefusal::RoomFull);
        }
        let id = random_id();
        members.push(RoomMember {
            id: id.clone(),
            host,
            last_seen: now,
            inbox: VecDeque::new(),
            acknowledged: 0,
            arrival: Rc::default(),
        });
        if let [first, last] = &mut members[..] {
            first.deliver(RoomMessage::Joined { offers: false }, 0);
            last.deliver(RoomMessage::Joined { offers: true }, 0);
        }
        Ok(id)
    }

    /// Finds a member that polls, and says whether it has company.
    pub fn visit(
        &mut self,
        now: Time,
        room: &str,
        id: &str,
    ) -> Result<(&mut RoomMember, bool), RoomRefusal> {
        let members = self.0.get_mut(room).ok_or(RoomRefusal::NoMember)?;
        let is_full = members.len() == 2;
        let member =
            members.iter_mut().find(|member| member.id == id).ok_or(RoomRefusal::NoMember)?;
        member.last_seen = now;
        Ok((member, is_full))
    }

    /// Passes a message of `size` bytes from the member `id` to the other.
    pub fn send(
        &mut self,
        room: &str,
        id: &str,
        message: RoomMessage,
        size: usize,
    ) -> Result<(), RoomRefusal> {
        let members = self.0.get_mut(room).filter(|members| members.iter().any(|it| it.id == id));
        let mut members = members.ok_or(RoomRefusal::NoMember)?.iter_mut();
        let other = members.find(|member| member.id != id).ok_or(RoomRefusal::Alone)?;
        let waiting: usize = other.inbox.iter().map(|(_, size)| size).sum();
        if other.inbox.len() >= MAX_MESSAGES || waiting + size > MAX_MESSAGE_BYTES {
            return Err(RoomRefusal::MailboxFull);
        }
        other.deliver(message, size);
        Ok(())
    }

    pub fn leave(&mut self, room: &str, id: &str) {
        self.remove_where(|name, member| name == room && member.id == id);
    }

    pub fn expire(&mut self, now: Time) {
        self.remove_where(|_, member| now - member.last_seen > MEMBER_TIMEOUT);
    }

    fn remove_where(&mut self, has_left: impl Fn(&str, &RoomMember) -> bool) {
        self.0.retain(|name, members| {
            let before = members.len();
            for member in members.extract_if(.., |member| has_left(name, member)) {
                member.arrival.notify_waiters();
            }
            if members.len() < before {
                members.iter_mut().for_each(|member| member.deliver(RoomMessage::Left, 0));
            }
            !members.is_empty()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: i64) -> Time {
        Time::from_unix(Span::secs(seconds))
    }

    fn host(number: usize) -> IpAddr {
        IpAddr::from([192, 0, 2, number as u8])
    }

    fn refused() -> RoomMessage {
        RoomMessage::Refused { reason: "no".into() }
    }

    #[test]
    fn a_message_waits_until_it_is_acknowledged_and_a_silent_member_makes_way() {
        let mut rooms = RoomRegistry::default();
        let first = rooms.join(at(0), "den", host(1)).unwrap();
        assert_eq!(rooms.send("den", &first, refused(), 1), Err(RoomRefusal::Alone));
        let second = rooms.join(at(0), "den", host(2)).unwrap();
        assert_eq!(rooms.join(at(0), "den", host(3)), Err(RoomRefusal::RoomFull));
        assert_eq!(rooms.send("den", "a guess", refused(), 1), Err(RoomRefusal::NoMember));
        rooms.send("den", &second, refused(), 1).unwrap();

        let mut read = |after| rooms.visit(at(30), "den", &first).unwrap().0.read(after);
        let both = (vec![RoomMessage::Joined { offers: false }, refused()], 2);
        assert_eq!(
            [read(0), read(0), read(1), read(9)],
            [both.clone(), both, (vec![refused()], 2), (vec![], 2)]
        );

        rooms.expire(at(41));
        rooms.join(at(41), "den", host(3)).unwrap();
        let (messages, _) = rooms.visit(at(41), "den", &first).unwrap().0.read(2);
        assert_eq!(messages, [RoomMessage::Left, RoomMessage::Joined { offers: false }]);
    }

    #[test]
    fn a_refusal_outlasts_the_member_that_made_it() {
        let mut rooms = RoomRegistry::default();
        let [first, second] = [1, 2].map(|from| rooms.join(at(0), "den", host(from)).unwrap());
        rooms.send("den", &second, refused(), 1).unwrap();
        rooms.leave("den", &second);
        let mailbox = rooms.visit(at(0), "den", &first).unwrap().0.read(0);
        assert_eq!(mailbox, (vec![refused(), RoomMessage::Left], 3));
    }

    #[test]
    fn rooms_members_and_mailboxes_are_bounded() {
        let mut rooms = RoomRegistry::default();
        let mut join = |room: usize, from| rooms.join(at(0), &room.to_string(), host(from)).is_ok();
        assert_eq!((0..50).filter(|&room| join(room, 0)).count(), 16);
        assert_eq!((50..500).filter(|&room| join(room, 1 + room % 100)).count(), 184);

        for (room, size, expected) in [("0", 10, 63), ("1", 60_000, 4)] {
            let id = rooms.join(at(0), room, host(200)).unwrap();
            let sent = (0..100).filter(|_| rooms.send(room, &id, refused(), size).is_ok());
            assert_eq!(sent.count(), expected);
        }
        for _ in 0..100 {
            let id = rooms.join(at(0), "2", host(200)).unwrap();
            rooms.leave("2", &id);
        }
        assert_eq!(rooms.0["2"][0].inbox.len(), 1);
    }
}
