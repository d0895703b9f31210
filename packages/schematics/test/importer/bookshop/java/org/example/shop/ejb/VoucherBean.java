package org.example.shop.ejb;

import java.sql.*;
import java.util.Collection;
import javax.ejb.*;
import javax.sql.DataSource;

/** A gift voucher, which keeps itself in a table that the tills share. */
public class VoucherBean extends EntityAdapter {
    private String code;
    private double balance;
    private DataSource tills;

    public double getBalance() {
        return balance;
    }

    public String ejbFindByPrimaryKey(String code) throws FinderException {
        return Tills.one(tills, "SELECT code FROM voucher WHERE code = ?", code);
    }

    public Collection ejbFindUnspent() throws FinderException {
        return Tills.all(tills, "SELECT code FROM voucher WHERE balance > 0");
    }

    public void ejbLoad() {
        code = (String) context.getPrimaryKey();
        balance = Tills.number(tills, "SELECT balance FROM voucher WHERE code = ?", code);
    }
}
