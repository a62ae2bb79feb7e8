/** What a rotation keeps in each member. Both are undefined while it is in none. */
export interface Turn {
  before: Turn | undefined;
  after: Turn | undefined;
}

/** Members that take turns, in a ring that any of them can join or leave in constant time. */
export class Rotation {
  /** Whose turn it is. */
  first: Turn | undefined = undefined;

  members(): Turn[] {
    const members: Turn[] = [];
    for (let member = this.first; member !== undefined && member !== members[0]; member = member.after)
      members.push(member);
    return members;
  }

  /** Adds a member behind all others. */
  add(member: Turn): void {
    const { first } = this;
    if (first === undefined) {
      this.first = member.before = member.after = member;
      return;
    }
    member.before = first.before;
    member.after = first;
    first.before = first.before!.after = member;
  }

  /** Twice is harmless. */
  remove(member: Turn): void {
    const { before, after } = member;
    if (after === undefined) return;
    before!.after = after;
    after.before = before;
    if (this.first === member) this.first = after === member ? undefined : after;
    member.before = member.after = undefined;
  }

  moveToFront(member: Turn): void {
    this.remove(member);
    this.add(member);
    this.first = member;
  }

  /** Sends a member behind all others, if it is still in the ring. */
  moveToBack(member: Turn): void {
    if (member === this.first) {
      this.first = member.after;
    } else if (member.after !== undefined) {
      this.remove(member);
      this.add(member);
    }
  }
}
