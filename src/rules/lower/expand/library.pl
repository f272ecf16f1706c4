% Prolog's lists, apply, pairs and ordsets. Each head starts a line, and no body does.
% '$bound'(X) holds if the goals written before it bind X. It picks the quicker of two ways to the same answers.

append([], L, L).
append([H|T], L, [H|R]) :- append(T, L, R).

append([], []).
append([L|Ls], All) :- append(L, Rest, All), append(Ls, Rest).

prefix(Part, Whole) :- append(Part, _, Whole).

memberchk(X, L) :- ( '$bound'(X) -> member(X, L) ; '$first'(X, L) ).
'$first'(X, [H|T]) :- ( X = H -> true ; '$first'(X, T) ).

same_length([], []).
same_length([_|A], [_|B]) :- same_length(A, B).

reverse(L, R) :- ( '$bound'(L) -> '$reverse'(L, [], R) ; '$bound'(R) -> '$reverse'(R, [], L) ; same_length(L, R), '$reverse'(L, [], R) ).
'$reverse'([], R, R).
'$reverse'([H|T], Done, R) :- '$reverse'(T, [H|Done], R).

nth0(I, L, X) :- ( '$bound'(I) -> '$at'(I, L, X) ; '$place'(L, X, 0, I) ).
nth1(I, L, X) :- ( '$bound'(I) -> succ(J, I), '$at'(J, L, X) ; '$place'(L, X, 1, I) ).
'$at'(0, [X|_], X).
'$at'(I, [_|T], X) :- succ(J, I), '$at'(J, T, X).
'$place'([X|_], X, I, I).
'$place'([_|T], X, From, I) :- Next is From + 1, '$place'(T, X, Next, I).

nth0(0, [X|Rest], X, Rest).
nth0(I, [H|T], X, [H|Rest]) :- succ(J, I), nth0(J, T, X, Rest).
nth1(I, L, X, Rest) :- succ(J, I), nth0(J, L, X, Rest).

last([X], X).
last([_|T], X) :- last(T, X).

nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|T]) :- nextto(X, Y, T).

select(X, [X|T], T).
select(X, [H|T], [H|Rest]) :- select(X, T, Rest).

select(X, [X|T], Y, [Y|T]).
select(X, [H|T], Y, [H|Rest]) :- select(X, T, Y, Rest).

selectchk(X, [H|T], Rest) :- ( X = H -> Rest = T ; Rest = [H|More], selectchk(X, T, More) ).

permutation(L, P) :- ( '$bound'(L) -> '$permute'(L, P) ; '$bound'(P) -> '$permute'(P, L) ; same_length(L, P), '$permute'(L, P) ).
'$permute'([], []).
'$permute'(L, [H|T]) :- select(H, L, Rest), '$permute'(Rest, T).

delete([], _, []).
delete([H|T], X, Rest) :-
    ( '$bound'(X) -> ( X = H -> Found = [H] ; Found = [] ) ; findall(X, X = H, Found) ),
    ( Found = [] -> Rest = [H|More] ; Rest = More ), delete(T, X, More).

subtract([], _, []).
subtract([H|T], L, Rest) :- ( member(H, L) -> Rest = More ; Rest = [H|More] ), subtract(T, L, More).

intersection([], _, []).
intersection([H|T], L, Both) :- ( member(H, L) -> Both = [H|More] ; Both = More ), intersection(T, L, More).

union(A, B, Either) :- subtract(A, B, Only), append(Only, B, Either).

subset([], _).
subset([H|T], L) :- member(H, L), subset(T, L).

list_to_set([], []).
list_to_set([H|T], [H|Set]) :- subtract(T, [H], Others), list_to_set(Others, Set).

is_set(L) :- length(L, N), sort(L, Set), length(Set, N).

flatten(Tree, Flat) :- '$flatten'(Tree, [], Flat).
'$flatten'(X, Tail, Flat) :-
    ( X = [] -> Flat = Tail ; X = [H|T] -> '$flatten'(T, Tail, Rest), '$flatten'(H, Rest, Flat) ; Flat = [X|Tail] ).

numlist(Low, High, L) :- Low =< High, findall(N, between(Low, High, N), L).

sum_list(L, Sum) :- '$sum'(L, 0, Sum).
sumlist(L, Sum) :- '$sum'(L, 0, Sum).
'$sum'([], Sum, Sum).
'$sum'([H|T], Before, Sum) :- After is Before + H, '$sum'(T, After, Sum).

max_list(L, Max) :- aggregate_all(max(X + 0), member(X, L), Max).
min_list(L, Min) :- aggregate_all(min(X + 0), member(X, L), Min).
max_member(Max, L) :- aggregate_all(max(X), member(X, L), Max).
min_member(Min, L) :- aggregate_all(min(X), member(X, L), Min).

sort(L, Sorted) :- sort(0, @<, L, Sorted).
msort(L, Sorted) :- sort(0, @=<, L, Sorted).
keysort(L, Sorted) :- sort(1, @=<, L, Sorted).

compare(<, A, B) :- A @< B.
compare(=, A, B) :- A == B.
compare(>, A, B) :- A @> B.

pairs_keys_values([], [], []).
pairs_keys_values([K-V|T], [K|Ks], [V|Vs]) :- pairs_keys_values(T, Ks, Vs).
pairs_keys([], []).
pairs_keys([K-_|T], [K|Ks]) :- pairs_keys(T, Ks).
pairs_values([], []).
pairs_values([_-V|T], [V|Vs]) :- pairs_values(T, Vs).
get_dict(Key, Pairs, Value) :- member(Pair, Pairs), Pair = Key-Value.

list_to_ord_set(L, Set) :- sort(L, Set).
ord_union(A, B, Set) :- append(A, B, L), sort(L, Set).
ord_add_element(A, X, Set) :- sort([X|A], Set).
ord_del_element(A, X, Set) :- subtract(A, [X], Set).
ord_subtract(A, B, Set) :- subtract(A, B, Set).
ord_intersection(A, B, Set) :- intersection(A, B, Set).
ord_subset(A, B) :- subset(A, B).
ord_memberchk(X, Set) :- member(X, Set).

maplist(_, []).
maplist(G, [A|As]) :- call(G, A), maplist(G, As).
maplist(_, [], []).
maplist(G, [A|As], [B|Bs]) :- call(G, A, B), maplist(G, As, Bs).
maplist(_, [], [], []).
maplist(G, [A|As], [B|Bs], [C|Cs]) :- call(G, A, B, C), maplist(G, As, Bs, Cs).
maplist(_, [], [], [], []).
maplist(G, [A|As], [B|Bs], [C|Cs], [D|Ds]) :- call(G, A, B, C, D), maplist(G, As, Bs, Cs, Ds).

foldl(_, [], V, V).
foldl(G, [A|As], Before, V) :- call(G, A, Before, After), foldl(G, As, After, V).
foldl(_, [], [], V, V).
foldl(G, [A|As], [B|Bs], Before, V) :- call(G, A, B, Before, After), foldl(G, As, Bs, After, V).

include(G, L, Kept) :- partition(G, L, Kept, _).
exclude(G, L, Kept) :- partition(G, L, _, Kept).
partition(_, [], [], []).
partition(G, [H|T], In, Out) :-
    ( call(G, H) -> In = [H|Ins], Out = Outs ; In = Ins, Out = [H|Outs] ), partition(G, T, Ins, Outs).

convlist(_, [], []).
convlist(G, [A|As], All) :- ( call(G, A, B) -> All = [B|Bs] ; All = Bs ), convlist(G, As, Bs).

callable(X) :- ( atom(X) ; compound(X) ).
string(X) :- atom(X).
number_codes(N, Codes) :- atom_number(Text, N), atom_codes(Text, Codes).
number_chars(N, Chars) :- atom_number(Text, N), atom_chars(Text, Chars).
number_string(N, Text) :- atom_number(Text, N).
string_code(I, Text, Code) :- succ(Before, I), sub_atom(Text, Before, 1, _, Char), char_code(Char, Code).
code_type(Code, Type) :- char_type(Code, Type).

re_matchsub(Pattern, Text, Groups) :- re_matchsub(Pattern, Text, Groups, []).

undefined :- tnot(undefined).
